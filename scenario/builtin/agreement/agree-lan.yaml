version: 1
description: 'For comparing sim with lab: each kind of TCP beside a flood, with no delay and a 10-packet queue'

#   source ── router ══ 10 Mbit/s ══ sink

sweep:
  tcp: [reno, cubic, bbr]
duration: 30s
settle: 8s

links:
  - { from: source, to: router }
  - { from: router, to: sink, rate: 10mbit, queue: 10 packets, filter: tcp-friendly }

flows:
  - { name: tcp, kind: $tcp, from: source, to: sink }
  - { name: flood, from: source, to: sink, rate: 12mbit }

expect:
  - { metric: share, min: 0.8, max: 1.25 }
