version: 1
description: The highest rate of TFMCC's slow start, alone, beside one TCP flow and beside many
notes: >
  From the paper: the three cases, one fair rate for all of them, and a growing audience.
  Reconstructed: a fair rate of 1 Mbit/s, 7 flows for "many", a 50 ms round trip, 50 ms queues,
  1000-byte packets, the audiences, and the bounds. One slow start is one throw of the dice, so
  each run averages over 20 separate networks. The paper's fall with the audience, beside many TCP
  flows, is a known miss.
runs_on: sim

#   source ── a-T ══ 1 Mbit/s for each flow ══ b-T ── r-T-1 … r-T-N        T = 1 … 20

tuf: false
params: { trials: 20 }
sweep:
  receivers: [2, 8, 32]
variants:
  - { name: alone, params: { connections: 0 } }
  - { name: one-tcp, params: { connections: 1 } }
  - { name: many-tcp, params: { connections: 7 } }
duration: 7s
settle: 0s

links:
  - { for: { t: 1..$trials }, from: source, to: a-$t }
  - for: { t: 1..$trials }
    from: a-$t
    to: b-$t
    rate: $(connections + 1)mbit
    delay: 25ms
  - { for: { t: 1..$trials, i: 1..$receivers }, from: b-$t, to: r-$t-$i }

flows:
  - { for: { t: 1..$trials }, name: tfmcc-$t, kind: tfmcc, from: source, to: r-$t-*, size: 972 }
  - when: { variant: [one-tcp, many-tcp] }
    for: { t: 1..$trials, i: 1..$connections }
    name: tcp-$t-$i
    kind: reno
    from: source
    to: b-$t
    size: 948

expect:
  - when: { variant: alone }
    metric: figure
    figure: slow-start-peak-mbit
    min: 1.2
    max: 2.3
    published: roughly twice the link's rate
  - when: { variant: [one-tcp, many-tcp] }
    metric: figure
    figure: slow-start-peak-mbit
    of: mean
    max: 1
    published: below the fair rate
  - when: { variant: one-tcp, receivers: 32 }
    metric: figure
    figure: slow-start-peak-mbit
    relative_to: { sweep: { receivers: 2 } }
    min: 0.5
    max: 2
    published: much the same for any audience
  - when: { variant: many-tcp, receivers: 32 }
    metric: figure
    figure: slow-start-peak-mbit
    relative_to: { sweep: { receivers: 2 } }
    max: 1
    known_miss: 1.5
    published: falls as receivers grow
