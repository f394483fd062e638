#!/usr/bin/env bash
# Fuzzes the parsers: npm run fuzz [-- SECONDS-FOR-EACH [SEED]]
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
bash scripts/setup.sh lint
export TUFNET_FUZZ_SECONDS=${1:-10} TUFNET_FUZZ_SEED=${2:-$((RANDOM << 15 | RANDOM))}
say "to repeat this run: npm run fuzz -- $TUFNET_FUZZ_SECONDS $TUFNET_FUZZ_SEED"
node_modules/.bin/vitest run --config test/fuzz/vitest.config.js
