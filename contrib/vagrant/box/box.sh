#!/usr/bin/env bash
# Makes the lab's Vagrant box for one provider, unless it is there: box.sh libvirt|virtualbox FILE
# Root is not needed, once the system has the tools.
provider=$1
box=$(realpath -m "$2")
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../../../scripts/common.sh"
source scripts/system-packages.sh
DISK_GIB=8
FIRST_SECTOR=2048
folder=$(dirname "$box")

if [[ $provider != libvirt && $provider != virtualbox ]]; then
  say "the box is made for libvirt and VirtualBox. For $provider, set TUFNET_BOX to a Debian box of your own"
  exit 2
fi

# Vagrant may start several machines at once.
mkdir -p "$folder"
exec 9>"$folder/lock"
flock 9
[ ! -f "$box" ] || exit 0

install_system_packages box
if [ -n "$(missing_for box)" ]; then
  say "the box cannot be made without those. Install them, or set TUFNET_BOX to a Debian box of your own"
  exit 1
fi
bash contrib/vagrant/box/system.sh "$folder"

work=$(mktemp -d -p "$folder")
trap 'rm -rf "$work"; hand_back' EXIT
mkdir "$work/root" "$work/box"

# One partition, with GRUB in the sectors before it. fakeroot remembers who owns each file.
make_disk() {
  local disk=$work/disk.raw
  truncate -s "${DISK_GIB}G" "$disk"
  echo "$FIRST_SECTOR,,L,*" | sfdisk --quiet "$disk"
  # shellcheck disable=SC2016
  fakeroot sh -ec 'tar -x --numeric-owner -f "$1" -C "$2"; mke2fs -q -t ext4 -L root -E "offset=$3" -d "$2" "$4" "$5"' sh \
    "$folder/system.tar" "$work/root" $((512 * FIRST_SECTOR)) "$disk" $((DISK_GIB * 1024 * 1024 - FIRST_SECTOR / 2))k
  dd status=none conv=notrunc if="$work/root/usr/lib/grub/i386-pc/boot.img" of="$disk" bs=440 count=1
  dd status=none conv=notrunc if="$work/root/boot/grub/core.img" of="$disk" bs=512 seek=1
}

pack_libvirt() {
  qemu-img convert -f raw -O qcow2 "$work/disk.raw" "$work/box/box.img"
  echo "{\"provider\": \"libvirt\", \"format\": \"qcow2\", \"virtual_size\": $DISK_GIB}" >"$work/box/metadata.json"
}

pack_virtualbox() {
  qemu-img convert -f raw -O vmdk -o subformat=streamOptimized "$work/disk.raw" "$work/box/disk.vmdk"
  sed "s/@BYTES@/$((DISK_GIB << 30))/" contrib/vagrant/box/box.ovf >"$work/box/box.ovf"
  echo '{"provider": "virtualbox"}' >"$work/box/metadata.json"
}

say "making the $provider box"
make_disk
"pack_$provider"
cp "$folder/key" contrib/vagrant/box/Vagrantfile "$work/box"
tar -C "$work/box" -cf "$work/box.tar" .
rm -f "$folder/$provider"-*.box
mv "$work/box.tar" "$box"
