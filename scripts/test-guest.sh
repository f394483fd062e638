#!/usr/bin/env bash
# The core set of tests on Debian's own kernels. Keep it under ten minutes.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
bash scripts/setup.sh guest
export TUFNET_BUILT=1

bash scripts/guest.sh --linux 6.1 test test/kernel/lab/network test/guest/demo
bash scripts/guest.sh --linux 6.12 test test/guest/{segments,tagger-neighbours}
