#!/usr/bin/env bash
# Runs inside the new system, and gives it what Vagrant expects of a box.
set -euo pipefail

useradd --create-home --shell /bin/bash vagrant
install -d -o vagrant -g vagrant -m 700 /home/vagrant/.ssh
install -o vagrant -g vagrant -m 600 /tmp/key.pub /home/vagrant/.ssh/authorized_keys
echo 'vagrant ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/vagrant

# The first card is Vagrant's. The others are left to network.sh.
cat >/etc/systemd/network/management.network <<NETWORK
[Match]
Name=eth0
[Network]
DHCP=ipv4
[DHCPv4]
ClientIdentifier=mac
NETWORK
ln -sf ../run/systemd/resolve/stub-resolv.conf /etc/resolv.conf
echo debian >/etc/hostname
echo '127.0.0.1 localhost' >/etc/hosts
: >/etc/machine-id

# An emulator translates a library anew for each address that it is loaded at.
cat >/etc/systemd/system/fixed-addresses.service <<UNIT
[Unit]
Description=Load libraries at fixed addresses on an emulated processor
ConditionVirtualization=qemu
DefaultDependencies=no
Before=systemd-journald.service systemd-udevd.service systemd-modules-load.service

[Service]
Type=oneshot
ExecStart=/sbin/sysctl -qw kernel.randomize_va_space=0

[Install]
WantedBy=sysinit.target
UNIT

systemctl enable systemd-networkd fixed-addresses
# Provisioning enables what each machine needs. Nothing else should take time from an experiment.
systemctl disable smcroute prometheus iperf3
systemctl mask apt-daily.timer apt-daily-upgrade.timer e2scrub_all.timer e2scrub_reap.service \
  dpkg-db-backup.timer fstrim.timer systemd-networkd-wait-online.service

# box.sh writes core.img to the disk. The two links follow the kernel when it is upgraded.
echo 'LABEL=root / ext4 defaults 0 0' >/etc/fstab
mkdir -p /boot/grub
# The only user is root at will, so defences between users would merely slow the packets down.
fast='mitigations=off init_on_alloc=0 cryptomgr.notests audit=0 nowatchdog no_timer_check'
cat >/boot/grub/grub.cfg <<GRUB
linux /vmlinuz root=LABEL=root rw quiet console=ttyS0 net.ifnames=0 $fast
initrd /initrd.img
boot
GRUB
grub-mkimage --format=i386-pc --output=/boot/grub/core.img --prefix='(hd0,msdos1)/boot/grub' \
  biosdisk part_msdos ext2 normal linux boot
