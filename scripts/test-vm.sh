#!/usr/bin/env bash
# Boots the Vagrantfile's machines under plain QEMU and tests them. Arguments go to vitest.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
source scripts/vm-image.sh
prepare_machines vm
bash contrib/vagrant/bundle.sh .vagrant/bundle
node_modules/.bin/vitest run --config test/vm/vitest.config.js "$@"
