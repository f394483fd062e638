version: 1
description: One video reaches three viewers, each in the best rendition that its link has room for

#                    ┌── 0.7 Mbit/s ── slow
#   source ── router ┼──── 2 Mbit/s ── middling
#                    └──── 5 Mbit/s ── fast
#
# With no filters the sender must spare the slow link, so everybody gets the lowest rendition.

variants:
  - { name: fifo, tuf: false }
  - { name: tuf }
duration: 16s
settle: 6s

links:
  - { from: source, to: router }
  - { from: router, to: slow, rate: 700kbit, queue: 200ms, filter: tcp-friendly }
  - { from: router, to: middling, rate: 2mbit, queue: 200ms, filter: tcp-friendly }
  - { from: router, to: fast, rate: 5mbit, queue: 200ms, filter: tcp-friendly }

flows:
  - name: video
    kind: video
    from: source
    to: [slow, middling, fast]
    renditions: [380kbit, 910kbit, 2520kbit]

expect:
  - { metric: pictures, min: 99% }
  - { when: { variant: fifo }, metric: rendition, of: max, max: 1.2 }
  - { when: { variant: tuf }, metric: rendition, node: middling, min: 1.9 }
  - { when: { variant: tuf }, metric: rendition, node: fast, min: 2.9 }
