# shellcheck shell=bash
# Finds and installs the system packages of packages.txt. Sourced after common.sh.

uses_apt() { have apt-get && have dpkg-query; }

is_present() {
  local packages=$1 provides=$2
  if uses_apt; then
    # shellcheck disable=SC2086 # Alternatives become separate arguments.
    [[ $(dpkg-query -W -f '${db:Status-Abbrev}' ${packages//|/ } 2>/dev/null) == *i\ * ]] && return
  fi
  case $provides in
    /*) [ -e "$provides" ] ;;
    *.so) [[ $(ldconfig -p) == *"$provides"* ]] ;;
    *) have "$provides" ;;
  esac
}

# Prints "package provides" for whatever the named purposes need and this machine lacks.
missing_for() {
  local packages provides purposes purpose
  while read -r packages provides purposes; do
    for purpose in "$@"; do
      if [[ $packages != \#* && ,$purposes, == *,$purpose,* ]]; then
        is_present "$packages" "$provides" || echo "$packages $provides"
        break
      fi
    done
  done <scripts/packages.txt
}

# The first of "a|b" that this release has.
candidate_of() {
  local package
  for package in ${1//|/ }; do
    if [[ $(LC_ALL=C apt-cache policy "$package") =~ Candidate:\ [0-9] ]]; then
      echo "$package"
      return
    fi
  done
  say "this release has no package ${1//|/ or }: what needs it will be left out"
}

# Debian starts a service as it installs it, unless policy-rc.d answers 101.
without_starting_services() (
  policy=/usr/sbin/policy-rc.d
  status=0
  "$policy" prometheus start 2>/dev/null || status=$?
  if [ "$status" != 101 ]; then
    trap 'rm -f "$policy"; [ ! -e "$policy.before-tufnet" ] || mv "$policy.before-tufnet" "$policy"' EXIT
    [ ! -e "$policy" ] || mv "$policy" "$policy.before-tufnet"
    printf '#!/bin/sh\nexit 101\n' >"$policy"
    chmod 755 "$policy"
  fi
  NEEDRESTART_SUSPEND=1 "$@"
)

apt_install() {
  local wanted packages=() log service
  apt-get update -qq || say "apt-get update failed: trying with the package lists at hand"
  for wanted in "$@"; do
    mapfile -t -O "${#packages[@]}" packages < <(candidate_of "$wanted")
  done
  [ "${#packages[@]}" != 0 ] || return 0
  say "installing with apt-get (no service is started): ${packages[*]}"
  if ! log=$(DEBIAN_FRONTEND=noninteractive without_starting_services apt-get install -y -q \
    --no-install-recommends -o DPkg::Lock::Timeout=300 "${packages[@]}" 2>&1 </dev/null); then
    tail -n 30 <<<"$log" >&2
    say "apt-get could not install them"
    return 1
  fi
  # Nor should these start at the next boot: the lab and the tests run their own.
  for service in prometheus smcroute; do
    if [[ " ${packages[*]} " == *" $service "* ]] && have systemctl; then
      systemctl --quiet disable "$service.service" 2>/dev/null || true
    fi
  done
}

install_system_packages() {
  local missing packages
  missing=$(missing_for "$@")
  [ -n "$missing" ] || return 0
  mapfile -t packages < <(cut -d ' ' -f 1 <<<"$missing")
  if ! uses_apt; then
    say "this is not Debian or Ubuntu: install what provides these (Debian's names in brackets)"
    while read -r package provides; do echo "  $provides [${package%|*}]" >&2; done <<<"$missing"
  elif is_root; then
    apt_install "${packages[@]}"
  else
    say "not root, so these were not installed: ${packages[*]%|*}"
  fi
}

# The packages clang-N of this release, oldest first.
offered_clangs() {
  uses_apt || return 0
  apt-cache pkgnames clang- | { grep -E '^clang-[0-9]+$' || true; } | sort -V
}

install_clangs() {
  local clang missing=()
  for clang in "$@"; do have "$clang" || missing+=("$clang"); done
  if [ "${#missing[@]}" != 0 ] && is_root; then apt_install "${missing[@]}"; fi
}
