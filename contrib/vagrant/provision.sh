#!/usr/bin/env bash
# Runs as root in a guest, and may run again: provision.sh MACHINE BUNDLE [SLOWDOWN]
set -euo pipefail
machine=$1
package=/usr/local/lib/node_modules/tufnet
lab=$package/contrib/vagrant

need() {
  [ "$(dpkg-query -W -f '${db:Status-Abbrev}' "$1" 2>/dev/null)" != 'ii ' ] || return 0
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$1"
}

start() {
  # This also makes systemd read its units again.
  systemctl --quiet enable "$1"
  systemctl restart "$1" || { journalctl --no-pager -n 20 -u "$1" >&2 && return 1; }
}

# Vagrant could do this, but would restart the network for it.
echo "$machine" >/etc/hostname
hostname "$machine"
grep -qw "$machine" /etc/hosts || echo "127.0.1.1 $machine" >>/etc/hosts

# Six emulated processors on a small host can take minutes to start the daemon. They also cannot
# keep the lab's pace, and a daemon that is kept waiting lets everything pass.
slowdown=${3:-1}
if [ "$(systemd-detect-virt)" = qemu ]; then
  slowdown=${3:-4}
  mkdir -p /etc/systemd/system/tufnet.service.d
  printf '[Service]\nTimeoutStartSec=10min\nWatchdogSec=5min\n' >/etc/systemd/system/tufnet.service.d/emulated.conf
fi
echo "$slowdown" >/etc/lab-slowdown

rm -rf "$package"
tar -C /usr/local --no-overwrite-dir -xf "$2"

cat >/etc/systemd/system/lab-network.service <<UNIT
[Unit]
Description=Addresses, routes and link rates of the tufnet lab
After=systemd-udev-trigger.service
Before=network.target smcroute.service tufnet.service prometheus.service

[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/bin/bash $lab/network.sh $machine

[Install]
WantedBy=multi-user.target
UNIT
start lab-network

if [ "$machine" = monitor ]; then
  need prometheus
  sed "s/interval: 5s/interval: $((5 * slowdown))s/" "$lab/machines/monitor.yml" >/etc/prometheus/prometheus.yml
  cp "$package/contrib/prometheus/tufnet-alerts.yml" /etc/prometheus/
  start prometheus
  exit
fi

if [ -f "$lab/machines/$machine.smcroute" ]; then
  need smcroute
  cp "$lab/machines/$machine.smcroute" /etc/smcroute.conf
  start smcroute
fi

install -D -m 644 "$lab/machines/$machine.yaml" /etc/tufnet/tufnet.yaml
sed -i "s/interval: 100ms/interval: $((100 * slowdown))ms/" /etc/tufnet/tufnet.yaml
/usr/local/bin/tufnet install --replace-unit
start tufnet
