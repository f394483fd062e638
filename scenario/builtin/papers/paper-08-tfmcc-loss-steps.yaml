version: 1
description: Ever lossier receivers join a TFMCC session and leave again; each is CLR within 3 s
notes: >
  From the paper: a star of four links with rising loss rates, receivers that join in that order at
  equal intervals and leave in the opposite order, and one TCP connection to each throughout.
  Reconstructed: the loss rates, a 60 ms round trip, 1000-byte packets, the times, and the bounds
  that stand for "closely". At 12.5% loss TFMCC misses them: Linux's TCP avoids most of the
  timeouts that RFC 4654's equation allows for, and TFMCC gets about two thirds of its rate.

#                 ┌─  0.1% ── r1     always
#   source ── hub ┼─  0.5% ── r2     100 to 350 s
#                 ├─  2.5% ── r3     150 to 300 s
#                 └─ 12.5% ── r4     200 to 250 s

tuf: false
duration: 400s
settle: 50s
sample: 1s

links:
  - { from: source, to: hub, rate: 100mbit }
  - { count: 4, from: hub, to: r, delay: 30ms, loss: $(0.02 * 5 ^ i)% }

flows:
  - name: tfmcc
    kind: tfmcc
    from: source
    size: 972
    to:
      - r1
      - { for: { i: 2..4 }, node: r$i, join: $(50 * i)s, leave: $(450 - 50 * i)s }
  - { count: 4, name: tcp, kind: reno, from: source, to: r$i, size: 948 }

expect:
  - for: { i: 2..4 }
    metric: clr_time
    flow: tfmcc
    node: r$i
    from: $(50 * i)s
    max: 3s
    published: 1 to 3 s
  # Each 50 s period but its first 10 s, against the TCP that shares the lossiest member's link.
  - for:
      period:
        - { start: 50, worst: 1 }
        - { start: 100, worst: 2 }
        - { start: 150, worst: 3 }
        - { start: 250, worst: 3 }
        - { start: 300, worst: 2 }
        - { start: 350, worst: 1 }
    metric: rate
    flow: tfmcc
    node: r$(period.worst)
    from: $(period.start + 10)s
    to: $(period.start + 50)s
    relative_to: { flow: tcp$(period.worst), from: 50s, to: 400s }
    min: 0.7
    max: 1.4
    published: closely matches TCP's
  - metric: rate
    flow: tfmcc
    node: r4
    from: 210s
    to: 250s
    relative_to: { flow: tcp4, from: 50s, to: 400s }
    min: 0.7
    max: 1.4
    known_miss: 0.35
    published: closely matches TCP's
