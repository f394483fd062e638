version: 1
description: Ceilings pass up a tree of three levels, as far as the source's own uplink

#                ┌─────────── near    wide
#   source ══ r1 ┤    ┌────── middle  medium
#       10 Mbit/s└ r2 ┤    ┌ 1 Mbit/s ── far1   a, b
#          5 Mbit/s   └ r3 ┤
#               4 Mbit/s   └ 1 Mbit/s ── far2   c, medium

duration: 14s
settle: 7s

links:
  - { from: source, to: r1, rate: 10mbit, filter: tcp-friendly }
  - { from: r1, to: near }
  - { from: r1, to: r2, rate: 5mbit, filter: tcp-friendly }
  - { from: r2, to: middle }
  - { from: r2, to: r3, rate: 4mbit, filter: tcp-friendly }
  - { from: r3, to: far1, rate: 1mbit, filter: tcp-friendly }
  - { from: r3, to: far2, rate: 1mbit, filter: tcp-friendly }

flows:
  - { name: wide, from: source, to: near, rate: 7mbit }
  - { name: medium, from: source, to: [middle, far2], rate: 5mbit }
  - { name: a, from: source, to: far1, rate: 3mbit }
  - { name: b, from: source, to: far1, rate: 3mbit }
  - { name: c, from: source, to: far2, rate: 3mbit, unicast: true }

expect:
  - { metric: share, min: 0.95 }
