#!/usr/bin/env bash
# The first process of a machine's new namespaces, which becomes its systemd: boot.sh FOLDER NAME
set -euo pipefail
[ $$ = 1 ] || { echo "this changes the root: use npm run test:vm" >&2 && exit 2; }
disk=$1 root=$1/root

mkdir -p "$disk"/{changes,work,root}
mount -t overlay -o "lowerdir=$TUFNET_VM_FILES/system,upperdir=$disk/changes,workdir=$disk/work" overlay "$root"
mount --bind "$TUFNET_VM_FILES/mnt" "$root/mnt"
mount -t proc proc "$root/proc"
# A read-only /sys tells systemd that there is no hardware to look after.
mount -t sysfs -o ro sysfs "$root/sys"
mount -t cgroup2 cgroup2 "$root/sys/fs/cgroup"
mount -t tmpfs -o mode=755 tmpfs "$root/dev"
cp -a /dev/{null,zero,full,random,urandom,tty} "$root/dev"
# A unit with PrivateDevices gets copies of these.
mkdir "$root/dev/pts"
mount -t devpts -o newinstance,ptmxmode=666 devpts "$root/dev/pts"
ln -s pts/ptmx "$root/dev/ptmx"
echo "$2" >"$root/etc/hostname"

cd "$root"
pivot_root . tmp
umount --lazy /tmp
# What only Vagrant's own card and a real disk need is left out.
exec env -i container=other /sbin/init \
  systemd.mask={ssh,systemd-networkd,systemd-resolved,systemd-logind,systemd-remount-fs}.service \
  systemd.mask={systemd-networkd.socket,getty.target,timers.target}
