#!/usr/bin/env bash
# Builds the Debian 12 guest of the tests, which is also their Vagrant box: build-image.sh FOLDER
set -euo pipefail
out=$1

system=linux-image-amd64,systemd-sysv,udev,dbus,kmod,procps,qemu-guest-agent
# Guests have no route out, so what provisioning would fetch is there already, but not enabled.
provisioned=iproute2,iptables,libbpf1,smcroute,prometheus
checks=nftables,conntrack,ethtool,iperf3,curl,tcpdump
vagrant=openssh-server,sudo

rm -rf "$out.partial"
mkdir -p "$out.partial"
root=$out.partial/root
mmdebstrap --variant=apt --include="$system,$provisioned,$checks,$vagrant" \
  --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
  --dpkgopt='path-exclude=/lib/modules/*/kernel/drivers/gpu/*' \
  --dpkgopt='path-exclude=/lib/modules/*/kernel/drivers/media/*' \
  --dpkgopt='path-exclude=/lib/modules/*/kernel/drivers/net/wireless/*' \
  --dpkgopt='path-exclude=/lib/modules/*/kernel/sound/*' \
  --essential-hook='mkdir -p "$1/etc/initramfs-tools/conf.d"' \
  --essential-hook='echo MODULES=list >"$1/etc/initramfs-tools/conf.d/small"' \
  --essential-hook='mkdir -p "$1/usr/share/initramfs-tools/modules.d"' \
  --essential-hook='printf "%s\n" virtio_pci virtio_blk ext4 crc32c_generic >"$1/usr/share/initramfs-tools/modules.d/guest"' \
  bookworm "$root"

systemctl --root="$root" disable smcroute prometheus iperf3 ssh

# What Vagrant expects of a box. Only the box's kernel arguments start ssh and DHCP.
ssh-keygen -q -t ed25519 -N '' -C vagrant -f "$out.partial/key"
chroot "$root" useradd --create-home --shell /bin/bash vagrant
install -D -m 644 "$out.partial/key.pub" "$root/home/vagrant/.ssh/authorized_keys"
echo 'vagrant ALL=(ALL) NOPASSWD: ALL' >"$root/etc/sudoers.d/vagrant"
printf '[Match]\nName=eth0\n[Network]\nDHCP=ipv4\n' >"$root/etc/systemd/network/management.network"
: >"$root/etc/resolv.conf"
: >"$root/etc/machine-id"
echo '127.0.0.1 localhost' >"$root/etc/hosts"

systemctl --root="$root" mask apt-daily.timer apt-daily-upgrade.timer
echo '/dev/vda / ext4 defaults 0 0' >"$root/etc/fstab"
cp "$root"/boot/vmlinuz-* "$out.partial/vmlinuz"
cp "$root"/boot/initrd.img-* "$out.partial/initrd"
mke2fs -q -t ext4 -d "$root" "$out.partial/disk.raw" 3G
rm -rf "$root" "$out"
mv "$out.partial" "$out"
