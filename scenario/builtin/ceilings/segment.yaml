version: 1
description: One interface leads to a switch, whose ports and uplink each limit only what crosses them

#                             ┌── 8 Mbit/s ── fast    a, b
#   source ── router ══ switch┤
#                     uplink  └── 3 Mbit/s ── slow    c, d

variants:
  - { name: ports, params: { uplink: 50mbit, neighbor: auto } }
  - { name: shared, params: { uplink: 9mbit, neighbor: [fast, slow] } }
duration: 12s
settle: 5s
switches: [switch]

links:
  - { from: source, to: router }
  - from: router
    to: switch
    rate: $uplink
    filter: { strategy: tcp-friendly, neighbor: $neighbor }
  - { from: switch, to: fast, rate: 8mbit }
  - { from: switch, to: slow, rate: 3mbit }

flows:
  - { name: a, from: source, to: fast, rate: 6mbit }
  - { name: b, from: source, to: fast, rate: 5mbit, unicast: true }
  - { name: c, from: source, to: slow, rate: 6mbit }
  - { name: d, from: source, to: slow, rate: 2mbit }

expect:
  - { metric: share, min: 0.95 }
