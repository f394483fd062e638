#!/usr/bin/env bash
# Runs the README's two commands on a fresh Debian, in a clone of HEAD, then builds, checks and
# installs the package there: npm run test:debian [-- bookworm|trixie [demo] [test] [package]]
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
source scripts/system-packages.sh
suite=${1:-trixie}
steps=("${@:2}")
[ "${#steps[@]}" != 0 ] || steps=(demo test package)
if ! is_root; then
  say "making a Debian system needs root: sudo npm run test:debian"
  exit 1
fi
install_system_packages debian

root=$(mktemp -d -p /var/tmp)
trap 'rm -rf --one-file-system "$root"; hand_back' EXIT
chmod 755 "$root"

# Debian 13 has a Node that will do. Debian 12's is too old, so its users bring the official build.
packages=git,ca-certificates
[ "$suite" = bookworm ] || packages+=,nodejs,npm
say "making a fresh Debian $suite in $root"
mmdebstrap --quiet --variant=minbase --include="$packages" "$suite" "$root"
if [ "$suite" = bookworm ]; then
  npm install --global --prefix "$root/usr/local" --ignore-scripts --no-audit --no-fund \
    "node-linux-$(node -p process.arch)@22" npm@11 >&2
fi
# A network that inspects TLS needs its certificates there too.
cp -r /usr/local/share/ca-certificates "$root/usr/local/share/"
chroot "$root" update-ca-certificates >/dev/null
git -c safe.directory='*' clone --quiet --no-local . "$root/srv/tufnet"

unshare --mount --pid --fork --kill-child bash test/debian/inside.sh "$root" "${steps[@]}"
say "passed on a fresh Debian $suite: ${steps[*]}"
