#!/usr/bin/env bash
# Unpacks one of Debian 12's kernels for scripts/guest.sh: guest-kernel.sh 6.1|6.12 FOLDER
# Nothing is installed. The folder gets vmlinuz, an initrd, and root/lib/modules.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
series=$1 out=$2
work=$out.partial

# With package lists of its own, so that this works on any release of Debian or Ubuntu.
bookworm() {
  "$1" -o "Dir::State=$work/apt" -o "Dir::Cache=$work/apt" -o Dir::State::status=/dev/null \
    -o "Dir::Etc::SourceList=$work/apt/sources.list" -o Dir::Etc::SourceParts=/dev/null \
    -o Acquire::Languages=none -o APT::Sandbox::User=root "${@:2}"
}

download() {
  local meta=linux-image-$series-amd64 from='deb [arch=amd64 signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]'
  [ "$series" != 6.1 ] || meta=linux-image-amd64
  mkdir -p "$work/apt/lists/partial"
  cat >"$work/apt/sources.list" <<LIST
$from http://deb.debian.org/debian bookworm main
$from http://deb.debian.org/debian-security bookworm-security main
LIST
  bookworm apt-get update -qq --error-on=any
  (cd "$work" && bookworm apt-get download -qq "$(bookworm apt-cache depends "$meta" | grep -om 1 'linux-image-6\.[0-9.]*[-+][-+a-z0-9]*-amd64' | tail -n 1)")
}

# Drivers for real hardware are most of the package, and the guest has none.
unpack() {
  dpkg-deb --fsys-tarfile "$work"/*.deb | tar -x -C "$work" --wildcards \
    --exclude='*/kernel/sound' --exclude='*/drivers/net/'{ethernet,wireless,usb,can,dsa} \
    --exclude='*/drivers/'{gpu,media,scsi,usb,iio,infiniband,staging,hid,comedi,input,hwmon,platform}
  mv "$work"/boot/vmlinuz-* "$work/vmlinuz"
  mkdir -p "$work/root/lib"
  mv "$work"/lib/modules "$work/root/lib" 2>/dev/null || mv "$work"/usr/lib/modules "$work/root/lib"
  release=$(ls "$work/root/lib/modules")
  # The emulated processor is spared the decompression.
  find "$work/root" -name '*.ko.xz' -print0 | xargs -0 -r -P "$(nproc)" -n 100 xz -d
  depmod -b "$work/root" "$release"
}

# Busybox, and the modules that it takes to mount the host's files.
make_initrd() {
  local initrd=$work/initramfs count=10 module
  install -D "$(command -v busybox)" "$initrd/bin/busybox"
  install scripts/guest-init.sh "$initrd/init"
  while read -r module; do
    install -D "$module" "$initrd/modules/$((count++))-${module##*/}"
  done < <(modprobe -d "$work/root" -S "$release" -C /dev/null --show-depends -a \
    virtio_pci virtio_console 9pnet_virtio 9p overlay | awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
  (cd "$initrd" && find . | busybox cpio -o -H newc 2>/dev/null) >"$work/initrd"
}

rm -rf "$work"
download
unpack
make_initrd
rm -rf "$out" "$work"/{apt,boot,lib,usr,initramfs,*.deb}
mv "$work" "$out"
