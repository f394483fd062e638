#!/usr/bin/env bash
# Runs the eBPF conformance suites on the programs as built by each clang that the distribution
# offers, or by the compilers that are named: npm run test:compilers [-- clang-19 /opt/bin/clang]
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
source scripts/system-packages.sh
if ! is_root; then
  say "loading eBPF programs needs root: sudo npm run test:compilers"
  exit 1
fi
bash scripts/setup.sh test

compilers=("$@")
if [ $# = 0 ]; then
  mapfile -t compilers < <(offered_clangs)
  install_clangs "${compilers[@]}"
  [ "${#compilers[@]}" != 0 ] || compilers=(clang)
fi

# The tests run what is in dist/, so the usual build is put back at the end.
trap 'as_owner bash scripts/build.sh; hand_back' EXIT
failed=()
for compiler in "${compilers[@]}"; do
  say "with $("$compiler" --version | head -n 1)"
  CLANG=$compiler as_owner bash scripts/build.sh &&
    CLANG=$compiler node_modules/.bin/vitest run --project kernel \
      test/kernel/conformance test/kernel/tagger/{conformance,packets} ||
    failed+=("$compiler")
done
if [ "${#failed[@]}" != 0 ]; then
  say "FAILED with ${failed[*]}"
  exit 1
fi
say "passed with ${compilers[*]}"
