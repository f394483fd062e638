#!/usr/bin/env bash
# Runs one command on Debian's own kernel, in an emulated machine whose clock counts instructions.
# docs/development/guest.md explains it.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

usage() {
  say "usage: npm run guest -- [--linux 6.1|6.12] test [VITEST-ARGUMENT...]"
  say "       npm run guest -- [--linux 6.1|6.12] COMMAND [ARGUMENT...], such as: tufnet lab demo"
  exit 2
}

series=6.12
if [ "${1:-}" = --linux ]; then series=${2:-} && shift 2 || usage; fi
[[ $# != 0 && ($series == 6.1 || $series == 6.12) ]] || usage
if [ "$(uname -m)" != x86_64 ] || ! have apt-get || ! is_root; then
  say "the guest runs this machine's own programs, and needs root on Debian or Ubuntu for x86-64"
  exit 1
fi
[ -n "${TUFNET_BUILT:-}" ] || bash scripts/setup.sh guest

kernel=/var/cache/tufnet/linux-$series
if ! cat scripts/guest-{kernel,init}.sh | cmp -s - "$kernel/recipe"; then
  say "unpacking Debian's Linux $series in $kernel, once"
  bash scripts/guest-kernel.sh "$series" "$kernel" >&2
  cat scripts/guest-{kernel,init}.sh >"$kernel/recipe"
fi

job=$(mktemp -d)
trap 'rm -rf "$job"; hand_back' EXIT

write_job() {
  if [ "$1" = test ]; then
    set -- node_modules/.bin/vitest run --config test/guest/vitest.config.js "${@:2}"
  fi
  printf '%s=%q\n' MODULES "$kernel/root/lib/modules" CHECKOUT "$(pwd -P)" >"$job/paths"
  mkdir "$job/bin"
  ln -s "$(pwd -P)/dist/cli/main.js" "$job/bin/tufnet"
  {
    printf 'cd %q\n' "$(pwd -P)"
    printf 'export %q\n' "PATH=/run/job/bin:$PATH" HOME=/root NO_COLOR=1 TUFNET_GUEST=1 "CI=${CI:-}"
    for name in "${!TUFNET_@}"; do printf 'export %q\n' "$name=${!name}"; done
    # A port can be opened only once, and programs open /dev/stdout again: hence the pipes.
    # shellcheck disable=SC2016
    printf '{ { %s </dev/null 3>&-; echo $? >/run/job/status; } 2>&1 >&3 | cat >$(echo /dev/vport*p2); } 3>&1 | cat >$(echo /dev/vport*p1)\n' "${*@Q}"
    echo 'sync; echo o >/proc/sysrq-trigger; sleep 60'
  } >"$job/run"
}

share() { echo "local,mount_tag=$1,path=${2//,/,,},security_model=none,multidevs=remap${3:-}"; }

# A guest that waits for a file is idle, so its clock would leap ahead, by seconds in all. On one
# core, with priority over the emulated processor, QEMU's other threads answer before it can wait.
serve_files_first() {
  while [ -d "/proc/$1" ] && ! grep -qs TCG "/proc/$1"/task/*/comm; do sleep 0.1; done
  chrt --fifo -p 1 "$1" 2>/dev/null ||
    say "no real-time priority here, so the guest's clock will leap whenever it reads a file"
}

write_job "$@"
qemu=(
  qemu-system-x86_64 -nodefaults -display none -no-reboot -name guest,debug-threads=on
  # Each instruction takes a nanosecond of the guest's time, and idle time is skipped.
  -accel tcg -icount shift=0,sleep=off -rtc clock=vm -cpu Westmere -m "${TUFNET_GUEST_MEGABYTES:-2048}"
  -kernel "$kernel/vmlinuz" -initrd "$kernel/initrd" -serial "file:$job/console"
  # With fixed addresses, the emulator translates each library once.
  -append 'console=ttyS0 quiet panic=-1 norandmaps nokaslr mitigations=off init_on_alloc=0 cryptomgr.notests audit=0 nowatchdog tsc=reliable no_timer_check'
  -virtfs "$(share host / ,readonly=on)" -virtfs "$(share checkout "$(pwd -P)")" -virtfs "$(share job "$job")"
  -device virtio-serial
  -chardev file,id=out,path=/dev/fd/3 -device virtserialport,chardev=out,nr=1
  -chardev file,id=err,path=/dev/fd/4 -device virtserialport,chardev=err,nr=2
)
core=$(taskset -cp $$ | grep -oE '[0-9]+$')
setpriv --pdeathsig KILL taskset -c "$core" "${qemu[@]}" 3> >(cat) 4> >(cat >&2) </dev/null &
serve_files_first $!
wait
if [ ! -s "$job/status" ]; then
  tail -n 30 "$job/console" >&2
  say "the guest stopped before its command had ended"
  exit 1
fi
exit "$(<"$job/status")"
