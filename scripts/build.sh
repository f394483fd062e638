#!/usr/bin/env bash
# Writes dist/. Scenarios, examples and the unit are not copied: code finds them from PACKAGE_ROOT.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

remove_stale_output() {
  local output name
  while read -r output; do
    name=${output#dist/}
    case $name in
      vendor/*) ;;
      *.js) [ -f "${name%.js}.ts" ] ;;
      *.d.ts) [ -f "${name%.d.ts}.ts" ] ;;
      *.bpf.o) [ -f "${name%.o}.c" ] ;;
    esac || rm "$output"
  done < <(find dist -type f)
  find dist -mindepth 1 -type d -empty -delete
}

# A compiler that was asked for by name must work. Without one, the eBPF programs are optional.
can_compile_ebpf() {
  [ -n "${CLANG:-}" ] || bash scripts/compile-ebpf.sh /dev/null /dev/null -fsyntax-only -x c \
    -include linux/bpf.h -include bpf/bpf_helpers.h 2>/dev/null
}

# Reports embed these two files, so an install is spared the 42 packages that they come in.
copy_chart_libraries() {
  local bundle
  mkdir -p dist/vendor
  for bundle in d3/dist/d3.min.js @observablehq/plot/dist/plot.umd.min.js; do
    echo "/* ${bundle%/dist/*}"
    cat "node_modules/${bundle%/dist/*}/LICENSE"
    echo '*/'
    cat "node_modules/$bundle"
    echo ';'
  done >dist/vendor/charts.js
}

[ -x node_modules/.bin/tsc ] || bash scripts/setup.sh lint
mkdir -p dist
remove_stale_output
node_modules/.bin/tsc --incremental --tsBuildInfoFile dist/.tsbuildinfo >&2
copy_chart_libraries
chmod +x dist/cli/main.js
shopt -s nullglob globstar
if can_compile_ebpf; then
  for source in kernel/ebpf/**/*.bpf.c; do
    bash scripts/compile-ebpf.sh "$source" "dist/${source%.c}.o"
  done
else
  rm -f dist/kernel/ebpf/**/*.bpf.o
  say "built without the eBPF dataplane, which needs clang and libbpf-dev; NFQUEUE is used instead"
fi
