#!/usr/bin/env bash
# The first process of new mount and process namespaces: inside.sh ROOT STEP...
set -euo pipefail
[ $$ = 1 ] || { echo "this changes the root: use npm run test:debian" >&2 && exit 2; }
root=$1
shift

# Not chroot, under which a process cannot make a user namespace.
mount --bind "$root" "$root"
mount -t proc proc "$root/proc"
mount --rbind /sys "$root/sys"
mount --rbind /dev "$root/dev"
mount -t tmpfs tmpfs "$root/run"
cd "$root"
pivot_root . mnt
hash -r
umount --lazy /mnt
cd /srv/tufnet
# npm told this script about the machine outside.
unset "${!npm_@}" NODE INIT_CWD
export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin HOME=/root

check_package() {
  local package
  package=$(bash scripts/deb.sh)
  apt-get install -y -qq --no-install-recommends lintian >/dev/null
  lintian --allow-root --fail-on error "$package"
  apt-get install -y -qq "./$package" >/dev/null
  systemd-analyze verify tufnet.service
  /usr/bin/tufnet check /etc/tufnet/tufnet.yaml
  /usr/bin/tufnet lab demo --variant tuf --set dataplane=ebpf
  apt-get purge -y -qq tufnet >/dev/null
  [ ! -e /usr/lib/tufnet ]
}

for step in "$@"; do
  case $step in
    demo) npm run demo ;;
    # A test that is skipped counts as failed.
    test) CI=true npm test ;;
    package) check_package ;;
    *) echo "no such step: $step" >&2 && exit 2 ;;
  esac
done
