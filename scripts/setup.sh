#!/usr/bin/env bash
# Installs what one purpose needs and builds the checkout. Running it again repeats nothing.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
source scripts/system-packages.sh

case ${1:-} in
  lint) purposes=() ;;
  daemon) if [ -f dist/kernel/ebpf/filter.bpf.o ]; then purposes=(daemon ebpf); else purposes=(daemon nfqueue); fi ;;
  demo) purposes=(daemon lab demo) ;;
  test | bench) purposes=(daemon lab "$1") ;;
  guest) purposes=(daemon lab test guest) ;;
  deb) purposes=(deb) ;;
  vm) purposes=(daemon lab test guest deb box vm) ;;
  vagrant) purposes=(box vagrant) ;;
  *)
    say "usage: setup.sh lint|daemon|demo|test|bench|guest|deb|vm|vagrant"
    exit 2
    ;;
esac

if [ "$(node -p 'parseInt(process.versions.node)')" -lt 20 ]; then
  say "Node 20 or later is needed, and this is $(node --version)"
  exit 1
fi

install_modules() {
  local stamp=node_modules/.tufnet-lock
  cmp -s package-lock.json "$stamp" && return
  say "installing npm packages"
  # Only the optional addons need their install scripts; build_addons runs those.
  as_owner npm ci --include=dev --include=optional --ignore-scripts --no-audit --no-fund >&2
  as_owner cp package-lock.json "$stamp"
}

build_addons() {
  local addon prefix
  # Headers that came with Node spare node-gyp a download.
  prefix=$(node -p 'path.resolve(process.execPath, "../..")')
  [ ! -f "$prefix/include/node/node.h" ] || export npm_config_nodedir=$prefix
  for addon in nfqueue raw-socket; do
    node -e 'require(process.argv[1])' "$addon" 2>/dev/null && continue
    say "compiling the optional addon $addon"
    as_owner npm rebuild "$addon" >/dev/null 2>&1 || true
    node -e 'require(process.argv[1])' "$addon" 2>/dev/null ||
      say "$addon did not compile, so driver: addons is left out (npm rebuild $addon shows why)"
  done
}

install_system_packages "${purposes[@]}"
if [ "$1" = test ]; then
  # The tests load the eBPF programs as built by the oldest clang and by the newest.
  mapfile -t clangs < <(offered_clangs | sed -n '1p;$p' | uniq)
  install_clangs "${clangs[@]}"
fi
is_checkout && [ "$1" != daemon ] || exit 0
hand_back
install_modules
case $1 in test | bench | guest) build_addons ;; esac
[ "$1" = lint ] || as_owner bash scripts/build.sh
