# shellcheck shell=bash
# Sourced after common.sh by the tests that boot machines.

export TUFNET_VM_IMAGE=/var/cache/tufnet-vm

# In some nested machines /dev/kvm exists, and guests hang. With no disk, this kernel soon gives up.
kvm_works() {
  timeout 20 qemu-system-x86_64 -accel kvm -nodefaults -display none -no-reboot -m 256 \
    -kernel "$TUFNET_VM_IMAGE/vmlinuz" -append panic=-1 2>/dev/null
}

# prepare_machines PURPOSE: the packages of that purpose, and the guests' image.
prepare_machines() {
  if ! is_root; then
    say "building the guests' image needs root: sudo npm run test:$1"
    exit 1
  fi
  bash scripts/setup.sh "$1"
  if ! cmp -s test/vm/build-image.sh "$TUFNET_VM_IMAGE/recipe"; then
    say "building a Debian 12 image in $TUFNET_VM_IMAGE, once (1 GB, a few minutes)"
    bash test/vm/build-image.sh "$TUFNET_VM_IMAGE"
    cp test/vm/build-image.sh "$TUFNET_VM_IMAGE/recipe"
  fi
  if [ "${TUFNET_KVM:-}" = no ] || ! kvm_works; then
    say "no working KVM: the guests' processors are emulated, which is slow"
    export TUFNET_KVM=no
  fi
}
