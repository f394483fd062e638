# As it stands this does nothing to traffic. `tufnet init` prints a config that fits this machine.
# Or uncomment the roles that it plays. Then:
#   tufnet check && systemctl reload-or-restart tufnet && tufnet doctor

# A router: one entry for each egress link that may be congested.
#filter:
#  - interface: eth1
#    neighbor: 10.0.2.2

# The far end of a filtered link, router or receiver.
#probe:
#  respond_on: [eth0]

# A source: tag this machine's UDP to these addresses.
#tag:
#  - to: 239.0.0.0/8

# For a Prometheus on another machine, give an address of this one that it can reach.
metrics:
  listen: 127.0.0.1:9464
