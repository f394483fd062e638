version: 1
description: Flow queues without tufnet, for comparing the simulator with Debian's kernel
notes: >-
  `--set qdisc=cake` compares CAKE in the same way. The lab needs a kernel that has the qdisc.

params: { qdisc: fq_codel }
variants:
  - { name: flood, tuf: false }
  - { name: tcp, tuf: false }
  - { name: bursts, tuf: false }
duration: 20s
settle: 6s

links:
  - { from: source, to: router }
  - { from: router, to: sink, rate: 4mbit, delay: 20ms, qdisc: $qdisc }

flows:
  - { when: { variant: flood }, name: stream, from: source, to: sink, rate: 800kbit }
  - { when: { variant: flood }, name: flood, from: source, to: sink, rate: 5mbit }
  - { when: { variant: [flood, tcp] }, name: cubic, kind: cubic, from: source, to: sink }
  - { when: { variant: tcp }, name: reno, kind: reno, from: source, to: sink }
  - when: { variant: bursts }
    name: bursts
    from: source
    to: sink
    rate: 2mbit
    bursts: { length: 400ms, every: 2s }
  - { when: { variant: bursts }, name: frames, from: source, to: sink, rate: 1mbit, frames: 7 }

expect:
  - { when: { variant: [flood, tcp] }, metric: share, min: 0.8 }
  - { when: { variant: [flood, bursts] }, metric: delay, of: max }
  - { metric: queue_delay }
