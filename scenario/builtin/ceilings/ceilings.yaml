version: 1
description: Four streams for slow receivers no longer crowd a fifth off the trunk

#                        ┌─────────────── fast     wide
#   source ══════ router ┼── 1 Mbit/s ─── slow1    a, b
#         12 Mbit/s      └── 1 Mbit/s ─── slow2    c, d

variants:
  - { name: unpruned, params: { prune: never } }
  - { name: pruned, params: { prune: auto } }
duration: 12s
settle: 5s

links:
  - name: trunk
    from: source
    to: router
    rate: 12mbit
    filter: { strategy: tcp-friendly, prune: $prune }
  - { from: router, to: fast }
  - { from: router, to: slow1, rate: 1mbit, filter: tcp-friendly }
  - { from: router, to: slow2, rate: 1mbit, filter: tcp-friendly }

flows:
  - { name: wide, from: source, to: fast, rate: 12mbit }
  - { name: a, from: source, to: slow1, rate: 4mbit }
  - { name: b, from: source, to: slow1, rate: 4mbit }
  - { name: c, from: source, to: slow2, rate: 4mbit }
  - { name: d, from: source, to: slow2, rate: 4mbit, unicast: true }

expect:
  - { when: { variant: unpruned }, metric: share, flow: wide, max: 0.3 }
  - { when: { variant: pruned }, metric: share, min: 0.95 }
