#!/usr/bin/env bash
# Names, addresses and shapes a guest's cards as links.txt says, at every boot: network.sh MACHINE
set -euo pipefail

card_with_mac() {
  for _ in {1..120}; do
    grep -lx "$1" /sys/class/net/*/address | cut -d / -f 5 && return
    sleep 0.5
  done
  echo "no network card has the address $1" >&2
  return 1
}

# 10.77.3.20 has the twin fd77:3::20.
ipv6_of() { echo "fd77:$(cut -d . -f 3 <<<"$1")::${1##*.}"; }

# 2400kbit is 2400000bit, or a part of that in a lab that is slowed down.
slowed() { echo "$(($(numfmt --from=si "$(tr kmg KMG <<<"${1%bit}")") / $(</etc/lab-slowdown)))bit"; }

udevadm settle
while read -r machine interface address rate gateway; do
  [ "$machine" = "$1" ] || continue
  IFS=. read -ra octets <<<"$address"
  card=$(card_with_mac "$(printf '02:00:%02x:%02x:%02x:%02x' "${octets[@]}")")
  [ "$card" = "$interface" ] || ip link set "$card" down name "$interface"
  ip link set "$interface" up
  ip address replace "$address/24" dev "$interface"
  ip address replace "$(ipv6_of "$address")/64" dev "$interface" nodad
  if [ "$gateway" != - ]; then
    ip route replace 10.77.0.0/16 via "$gateway"
    ip route replace fd77::/16 via "$(ipv6_of "$gateway")"
    ip route replace 239.77.0.0/16 dev "$interface"
  fi
  if [ "$rate" != - ]; then
    # The overhead cancels the Ethernet header, so that the rate is one of IP bytes.
    tc qdisc replace dev "$interface" root stab overhead -14 tbf rate "$(slowed "$rate")" burst 8k latency 100ms
  fi
done <"$(dirname "$0")/links.txt"

[[ $1 != router* ]] || sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
