version: 1
description: One TFMCC session among TCP flows, on one bottleneck and on sixteen tail circuits
notes: >
  From the paper: drop-tail queues; one session among many TCP flows on one bottleneck; and one
  session against one TCP flow on each of sixteen identical tail circuits. Reconstructed: 15 TCP
  flows on 8 Mbit/s, tails of 1 Mbit/s, a 50 ms round trip, 100 ms queues, 1000-byte packets, the
  duration, and the bounds that stand for the paper's words.

#   shared:  source ── a ══ 8 Mbit/s ══ b ── r1 … r16
#   tails:   source ── a ────────────── b ══ 1 Mbit/s each ══ r1 … r16

tuf: false
variants:
  - { name: shared, params: { connections: 15 } }
  - { name: tails, params: { connections: 16 } }
duration: 400s
settle: 60s

links:
  - { from: source, to: a }
  - { when: { variant: shared }, from: a, to: b, rate: 8mbit, delay: 25ms, queue: 100ms }
  - { when: { variant: shared }, count: 16, from: b, to: r }
  - { when: { variant: tails }, from: a, to: b, delay: 25ms }
  - { when: { variant: tails }, count: 16, from: b, to: r, rate: 1mbit, queue: 100ms }

flows:
  - { name: tfmcc, kind: tfmcc, from: source, to: r*, size: 972 }
  - { count: $connections, name: tcp, kind: reno, from: source, to: r$i, size: 948 }

expect:
  - when: { variant: shared }
    metric: rate
    flow: tfmcc
    relative_to: { flow: tcp* }
    min: 0.8
    max: 1.25
    published: closely matches TCP's
  - when: { variant: shared }
    metric: variation
    flow: tfmcc
    relative_to: { flow: tcp* }
    max: 1
    published: smoother than TCP
  - when: { variant: tails }
    metric: rate
    flow: tfmcc
    relative_to: { flow: tcp* }
    min: 0.45
    max: 1
    published: less than TCP's
