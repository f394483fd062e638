#!/bin/busybox sh
# shellcheck shell=dash
# The first process of the guest that scripts/guest.sh boots. It makes the host's files the root,
# with writes going to memory, runs the job that the host left for it, and powers off.
/bin/busybox --install -s /bin
set -e
share() { mkdir -p "$2" && mount -t 9p -o trans=virtio,msize=512000,cache=loose "$1" "$2"; }

for module in /modules/*; do insmod "$module"; done
share host /host
share job /job
. /job/paths

mkdir /memory /new
mount -t tmpfs -o size=90% tmpfs /memory
mkdir /memory/upper /memory/work
mount -t overlay -o lowerdir=/host,upperdir=/memory/upper,workdir=/memory/work overlay /new
mount -t proc proc /new/proc
mount -t sysfs sysfs /new/sys
mount -t cgroup2 cgroup2 /new/sys/fs/cgroup
mount -t devtmpfs devtmpfs /new/dev
mount -t tmpfs -o mode=755 tmpfs /new/run
mkdir -p /new/dev/pts /new/dev/shm /new/run/job /new/lib/modules
mount -t devpts devpts /new/dev/pts
mount -t tmpfs tmpfs /new/dev/shm
ln -s /proc/self/fd /new/dev/fd
ln -s fd/0 /new/dev/stdin
ln -s fd/1 /new/dev/stdout
ln -s fd/2 /new/dev/stderr
mount --bind "/new$MODULES" /new/lib/modules
mount --move /job /new/run/job
# Reports and the like are written through to the checkout.
share checkout "/new$CHECKOUT"
ip link set lo up
exec switch_root /new /bin/bash /run/job/run
