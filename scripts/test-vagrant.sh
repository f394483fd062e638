#!/usr/bin/env bash
# Runs `vagrant up` on the real Vagrantfile, then the fairness check and a Prometheus query.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
source scripts/vm-image.sh
prepare_machines vagrant

# Here, since libvirt's namespace has no way to the npm registry.
bash contrib/vagrant/bundle.sh .vagrant/bundle
work=$(mktemp -d -p /var/tmp)
trap 'rm -rf "$work"; hand_back' EXIT
# The machines, their networks and libvirt all end with these namespaces.
unshare --net --mount --uts --pid --fork --mount-proc --kill-child bash test/vagrant/up.sh "$work"
