#!/usr/bin/env bash
# Compiles one eBPF program: compile-ebpf.sh SOURCE OBJECT [FLAG...]. CLANG names the compiler.
set -euo pipefail
source=$1 object=$2
shift 2

flags=(
  # -target bpf leaves out the machine's own include folder, which has asm/types.h.
  -target bpf "-I/usr/include/$(uname -m)-linux-gnu"
  # Defaults differ: clang 20 moved to a later instruction set, and some builds guard the stack.
  -mcpu=v1 -fno-stack-protector
  # The debugging data become BTF, from which the kernel and the daemon learn the types.
  -O2 -g -Wall -fdebug-compilation-dir=.
)
mkdir -p "$(dirname "$object")"
exec "${CLANG:-clang}" "${flags[@]}" "$@" -c "$source" -o "$object"
