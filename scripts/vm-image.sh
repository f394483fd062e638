# shellcheck shell=bash
# Sourced after common.sh by the tests that boot machines.

export TUFNET_VM_IMAGE=/var/cache/tufnet-vm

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
}
