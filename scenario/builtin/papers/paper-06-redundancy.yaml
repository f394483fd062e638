version: 1
description: 'Without ceilings, a link carries packets that a later filter drops (RR-3728, figure 3)'
notes: >
  The report describes this case in §5.1 and gives no numbers, so all are reconstructed. A filter
  knows nothing of what lies beyond its link, so the trunk gives each group 5 Mbit/s although
  narrow's only receiver takes 1. Max-min fairness would leave 9 Mbit/s to wide. In variant
  everywhere the router listens to both groups, and nothing is wasted.

#                                ┌─────────────── fast   group wide
#   source ══ 10 Mbit/s ══ router┤
#                                └── 1 Mbit/s ─── slow   group narrow

params:
  strategy: mimd
variants:
  - { name: wasteful, params: { audience: [slow] } }
  - { name: everywhere, params: { audience: [router, slow] } }
duration: 40s
settle: 15s

links:
  - { name: trunk, from: source, to: router, rate: 10mbit, delay: 10ms, filter: $strategy }
  - { from: router, to: fast }
  - { from: router, to: slow, rate: 1mbit, delay: 10ms, filter: $strategy }

flows:
  - { name: wide, from: source, to: fast, rate: 20mbit, size: 964 }
  - { name: narrow, from: source, to: $audience, rate: 20mbit, size: 964 }

expect:
  - when: { variant: wasteful, engine: sim }
    metric: figure
    figure: redundancy
    flow: narrow
    link: trunk
    min: 4.5
    max: 5.5
    published: above 1
  - when: { variant: wasteful }
    metric: share
    flow: wide
    min: 0.5
    max: 0.6
    published: below the max-min share
  - when: { variant: everywhere, engine: sim }
    metric: figure
    figure: redundancy
    max: 1.01
    published: 1, with a receiver at every node
  - { when: { variant: everywhere }, metric: share, min: 0.9, max: 1.1, published: max-min fair }
