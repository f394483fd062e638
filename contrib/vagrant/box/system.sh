#!/usr/bin/env bash
# Makes the lab's Debian 12 system from Debian's packages, unless it is there: system.sh FOLDER
# The folder gets system.tar and the key that logs in to it. Root is not needed.
set -euo pipefail
out=$1
here=$(realpath "$(dirname "$0")")
recipe=$(cat "$here"/{system,customize}.sh | sha256sum)
[ "$(cat "$out/recipe" 2>/dev/null)" != "$recipe" ] || exit 0

system=linux-image-amd64,grub-pc-bin,systemd-sysv,systemd-resolved,udev,dbus,kmod,procps
vagrant=openssh-server,sudo,ca-certificates
# With these in the box, provisioning fetches nothing but Grafana.
provisioned=iproute2,iptables,libbpf1,smcroute,prometheus
tools=nftables,conntrack,ethtool,iperf3,curl,tcpdump,iputils-ping,less
boot_modules='virtio_pci virtio_blk ahci ata_piix sd_mod ext4 crc32c_generic'

echo "tufnet: making a Debian 12 system from Debian's packages, once (a few minutes)" >&2
mkdir -p "$out"
rm -f "$out"/{recipe,key,key.pub}
ssh-keygen -q -t ed25519 -N '' -C vagrant -f "$out/key"
# The hooks run as a user who may be unable to read the checkout, so files go in by "upload".
# shellcheck disable=SC2016
(cd "$out" && cp "$here/customize.sh" . && mmdebstrap --variant=apt --architectures=amd64 \
  --keyring=/usr/share/keyrings/debian-archive-keyring.gpg \
  --include="$system,$vagrant,$provisioned,$tools" \
  --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
  --dpkgopt='path-exclude=/lib/modules/*/kernel/drivers/gpu/*' \
  --dpkgopt='path-exclude=/lib/modules/*/kernel/drivers/media/*' \
  --dpkgopt='path-exclude=/lib/modules/*/kernel/drivers/net/wireless/*' \
  --dpkgopt='path-exclude=/lib/modules/*/kernel/sound/*' \
  --essential-hook='mkdir -p "$1/etc/initramfs-tools/conf.d" "$1/usr/share/initramfs-tools/modules.d"' \
  --essential-hook='echo MODULES=list >"$1/etc/initramfs-tools/conf.d/small"' \
  --essential-hook="printf '%s\n' $boot_modules"' >"$1/usr/share/initramfs-tools/modules.d/box"' \
  --customize-hook='upload key.pub /tmp/key.pub' \
  --customize-hook='upload customize.sh /tmp/customize.sh' \
  --customize-hook='chroot "$1" bash /tmp/customize.sh' \
  bookworm system.tar)
rm "$out"/{customize.sh,key.pub}
echo "$recipe" >"$out/recipe"
