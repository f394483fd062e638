version: 1
description: Where fq_codel is enough, and what tufnet adds to it
notes: |
  Every router port runs fq_codel, which is Debian's default, first alone and then with tufnet.
  one-link: fq_codel shares the link fairly by itself. tufnet only shortens the flood's wait.
  layers: fq_codel thins all of a stream's layers alike. tufnet keeps the lower ones whole.
  tree: fq_codel gives half of the trunk to a group that a later link drops. tufnet prunes it early.
  beyond: the queue is in a switch, where the router's fq_codel cannot act. tufnet probes it.

variants:
  - { name: fq_codel, tuf: false }
  - { name: tufnet }
sweep:
  case:
    - { name: one-link, switches: [] }
    - { name: layers, switches: [] }
    - { name: tree, switches: [] }
    - { name: beyond, switches: [switch] }
duration: 30s
settle: 15s
switches: $(case.switches)

links:
  - { from: source, to: router }
  - when: { case.name: [one-link, layers] }
    from: router
    to: home
    rate: 5mbit
    delay: 5ms
    qdisc: fq_codel
    filter: tcp-friendly
  - when: { case.name: tree }
    from: router
    to: edge
    rate: 5mbit
    delay: 5ms
    qdisc: fq_codel
    filter: tcp-friendly
  - { when: { case.name: tree }, from: edge, to: home }
  - when: { case.name: tree }
    from: edge
    to: slow
    rate: 500kbit
    qdisc: fq_codel
    filter: tcp-friendly
  - when: { case.name: beyond }
    from: router
    to: switch
    rate: 100mbit
    qdisc: fq_codel
    filter: tcp-friendly
  - { when: { case.name: beyond }, from: switch, to: home, rate: 5mbit, delay: 5ms }

flows:
  - { when: { case.name: [one-link, beyond] }, name: stream, from: source, to: home, rate: 1mbit }
  - {
      when: { case.name: [one-link, beyond] },
      name: flood,
      from: source,
      to: home,
      rate: 8mbit,
      size: [900, 1316],
    }
  - { when: { case.name: one-link }, name: download, kind: cubic, from: source, to: home }
  - when: { case.name: layers }
    name: stream
    from: source
    to: home
    layers: [{ rate: 2100kbit, send: 2mbit }, { rate: 2100kbit, send: 2mbit }, { rate: 4mbit }]
  - { when: { case.name: tree }, name: stream, from: source, to: home, rate: 6mbit }
  - { when: { case.name: tree }, name: flood, from: source, to: slow, rate: 6mbit }

expect:
  - { when: { case.name: one-link }, metric: share, min: 0.9 }
  - { when: { case.name: one-link, variant: fq_codel }, metric: delay, flow: flood, min: 1s }
  - { when: { case.name: one-link, variant: tufnet }, metric: delay, flow: flood, max: 200ms }
  - { when: { case.name: layers, variant: fq_codel }, metric: loss, layer: 1, min: 10% }
  - { when: { case.name: layers, variant: tufnet }, metric: loss, layer: 1, max: 1% }
  - { when: { case.name: tree, variant: fq_codel }, metric: share, flow: stream, max: 0.6 }
  - { when: { case.name: tree, variant: tufnet }, metric: share, flow: stream, min: 0.9 }
  - { when: { case.name: beyond, variant: fq_codel }, metric: loss, flow: stream, min: 20% }
  - { when: { case.name: beyond, variant: tufnet }, metric: loss, flow: stream, max: 1% }
