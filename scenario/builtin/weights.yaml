version: 1
description: A lecture with a weight or a guarantee shares a link with other traffic
notes: >-
  The lecture's tagger changes only its tags. The filters know nothing of weights or guarantees.
  In `tree`, a later link holds the disk image to 500 kbit/s, and its ceiling frees the trunk for the
  other two flows.

variants: [{ name: weight }, { name: guarantee }, { name: tcp }, { name: layers }, { name: tree }]
duration: 24s

links:
  - { from: source, to: router }
  - { from: router, to: edge, rate: 5mbit, delay: 5ms, filter: tcp-friendly }
  - { when: { variant: tree }, from: edge, to: slow, rate: 500kbit, filter: tcp-friendly }
  - { from: edge, to: hall }

flows:
  - when: { variant: [weight, tcp, tree] }
    name: lecture
    from: source
    to: hall
    rate: 5mbit
    weight: 3
  - when: { variant: guarantee }
    name: lecture
    from: source
    to: hall
    rate: 3500kbit
    guarantee: 3500kbit
  - when: { variant: layers }
    name: lecture
    from: source
    to: hall
    layers: [{ rate: 2100kbit, send: 2mbit }, { rate: 3mbit }]
    weight: 2
  - { when: { variant: tcp }, name: download, kind: cubic, from: source, to: hall }
  - when: { variant: [weight, guarantee, layers, tree] }
    name: flood
    from: source
    to: hall
    rate: 5mbit
  - { when: { variant: tree }, name: image, from: source, to: slow, rate: 3mbit }

expect:
  - { metric: share, min: 0.97, max: 1.03 }
  - { when: { variant: guarantee }, metric: loss, flow: lecture, max: 0.1% }
  - { when: { variant: layers }, metric: loss, flow: lecture, layer: 1, max: 0.1% }
