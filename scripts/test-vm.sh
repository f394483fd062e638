#!/usr/bin/env bash
# Tests the Debian package, the unit and the Vagrant lab's machines on whole Debian systems, which
# run as containers in the guest: npm run test:vm [-- [--linux 6.1|6.12] VITEST-ARGUMENT...]
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
if ! is_root; then
  say "the guest needs root: sudo npm run test:vm"
  exit 1
fi
series=6.1
if [ "${1:-}" = --linux ]; then series=${2:-} && shift 2; fi
bash scripts/setup.sh vm

export TUFNET_VM_FILES=/var/cache/tufnet/vm
files=$TUFNET_VM_FILES
bash contrib/vagrant/box/system.sh .vagrant/box
if [ ! "$files/unpacked" -nt .vagrant/box/system.tar ]; then
  rm -rf "$files/system"
  mkdir -p "$files/system"
  tar -x --numeric-owner -f .vagrant/box/system.tar -C "$files/system"
  touch "$files/unpacked"
fi

# Every machine finds these in /mnt.
rm -rf "$files/mnt"
bash contrib/vagrant/bundle.sh "$files/mnt"
package=$(bash scripts/deb.sh)
lintian --allow-root --fail-on error "$package"
# The same package twice, the second with a later version. The guest is slow at decompressing.
dpkg-deb --raw-extract "$package" "$files/mnt/package"
dpkg-deb -Znone --build "$files/mnt/package" "$files/mnt/first.deb"
sed -i 's/^Version: .*/&+1/' "$files/mnt/package/DEBIAN/control"
dpkg-deb -Znone --build "$files/mnt/package" "$files/mnt/next.deb"
rm -r "$files/mnt/package"

TUFNET_BUILT=1 TUFNET_GUEST_MEGABYTES=4096 bash scripts/guest.sh --linux "$series" \
  node_modules/.bin/vitest run --config test/vm/vitest.config.js "$@"
