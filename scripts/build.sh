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

compile_ebpf() {
  local source=$1 object=dist/${1%.c}.o
  # -target bpf leaves out the machine's own include folder, which has asm/types.h.
  local flags=(-target bpf "-I/usr/include/$(uname -m)-linux-gnu")
  if clang "${flags[@]}" -include linux/bpf.h -include bpf/bpf_helpers.h -fsyntax-only \
    -x c /dev/null 2>/dev/null; then
    mkdir -p "$(dirname "$object")"
    clang "${flags[@]}" -O2 -g -Wall -fdebug-compilation-dir=. -c "$source" -o "$object"
  else
    rm -f "$object"
    say "built without the eBPF dataplane, which needs clang and libbpf-dev; NFQUEUE is used instead"
  fi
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
for source in kernel/ebpf/**/*.bpf.c; do compile_ebpf "$source"; done
