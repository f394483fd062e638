#!/usr/bin/env bash
# The first process of new network, mount and process namespaces: up.sh WORK-FOLDER
set -euo pipefail
[ $$ = 1 ] || { echo "this mounts over /etc and /run: use npm run test:vagrant" >&2 && exit 2; }
work=$1
unset TUFNET_BOX
export TUFNET_BUNDLED=1 TUFNET_GRAFANA=no
export VAGRANT_HOME=$work/home VAGRANT_DOTFILE_PATH=$work/state
export VAGRANT_DEFAULT_PROVIDER=libvirt VAGRANT_CHECKPOINT_DISABLE=1

# A libvirt of our own, which sees neither the machine's libvirt nor its networks and cgroups.
start_libvirt() {
  local folder
  mount -t tmpfs tmpfs /run
  mount -t sysfs sysfs /sys
  for folder in /etc /var/lib /var/log /var/cache; do
    mkdir -p "$work/upper$folder" "$work/overlay$folder"
    mount -t overlay -o "lowerdir=$folder,upperdir=$work/upper$folder,workdir=$work/overlay$folder" overlay "$folder"
    rm -rf "$folder/libvirt"
  done
  ip link set lo up
  hostname localhost
  # libvirt looks its usual user up before it reads its config.
  getent passwd libvirt-qemu >/dev/null || useradd --system --user-group libvirt-qemu
  mkdir -p /etc/libvirt /var/lib/libvirt/images /var/log/libvirt
  echo 'auth_unix_rw = "none"' >/etc/libvirt/libvirtd.conf
  cat >/etc/libvirt/qemu.conf <<CONF
user = "root"
group = "root"
security_driver = "none"
cgroup_controllers = [ ]
namespaces = [ ]
remember_owner = 0
stdio_handler = "file"
CONF
  libvirtd --daemon
}

# Through the port that the Vagrantfile forwards, as a user's browser would.
check_prometheus() {
  curl -sSf --noproxy '*' --max-time 120 -G http://127.0.0.1:9090/api/v1/query \
    --data-urlencode 'query=count(tuf_build_info) == 5 and count(tuf_filter_packets_total{verdict="dropped"} > 0) >= 2' |
    grep -q '"value"' || { echo "Prometheus does not show five daemons, and drops at two filters" >&2 && return 1; }
  echo "Prometheus has scraped all five daemons, and shows what the filters dropped"
}

start_libvirt
# No registry can be reached from here, so this has to make the box.
vagrant up --no-tty
npm run --silent fairness
check_prometheus
vagrant destroy --force
