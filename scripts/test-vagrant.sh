#!/usr/bin/env bash
# Runs `vagrant up` on the real Vagrantfile, then the fairness check and a Prometheus query.
# The processors are emulated, since /dev/kvm often exists where it hangs. TUFNET_KVM=yes uses it.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
if ! is_root; then
  say "a libvirt of the test's own needs root: sudo npm run test:vagrant"
  exit 1
fi
export TUFNET_KVM=${TUFNET_KVM:-no}
bash scripts/setup.sh vagrant

# These two download packages, and libvirt's namespace has no way out.
bash contrib/vagrant/bundle.sh .vagrant/bundle
bash contrib/vagrant/box/system.sh .vagrant/box

work=$(mktemp -d -p /var/tmp)
trap 'rm -rf "$work"; hand_back' EXIT
# The machines, their networks and libvirt all end with these namespaces.
unshare --net --mount --uts --pid --fork --mount-proc --kill-child bash test/vagrant/up.sh "$work"
