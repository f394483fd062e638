version: 1
description: Count, delay and quality of TFMCC feedback for 1 to 10,000 receivers, by kind of timer
notes: >
  From the paper: the audiences, all of which want to report in the same round, and timers with and
  without the bias towards low rates. The paper draws single rounds; here the sender is held at one
  rate, so that every round is a trial, and the receivers' rates come from real loss.
  Reconstructed: that method, the loss rates, a 100 ms round trip, and the bounds. Small audiences
  run for longer, to average over more rounds. One published result is a known miss: in large
  audiences, biased timers answer later here.
runs_on: sim

#   source ── hub ┬─ 30% ──────── clr
#                 └─ 2 to 6% ──── r1 … rN

tuf: false
sweep:
  receivers: [1, 10, 100, 1000, 10000]
variants:
  - { name: biased }
  - { name: unbiased }
duration: $(14 + 2 * (800 // receivers ^ 0.5))s
settle: 14s
sample: 2s

links:
  - { from: source, to: hub }
  - { from: hub, to: clr, delay: 50ms, loss: 30% }
  - { count: $receivers, from: hub, to: r, delay: 50ms, loss: $(2 + 4 * i / receivers)% }

flows:
  - name: tfmcc
    kind: tfmcc
    from: source
    to: [clr, r*]
    size: 972
    rate: 240kbit
    min_rate: 240kbit
    timers: $variant

expect:
  - { metric: figure, figure: reports-per-round, max: 60, published: no implosion }
  - { metric: figure, figure: most-reports-in-a-round }
  - { metric: figure, figure: first-report-rtts }
  - when: { receivers: [10, 100, 1000, 10000] }
    metric: figure
    figure: first-report-rtts
    relative_to: { sweep: { receivers: $(receivers // 10) } }
    max: 1
    published: falls with the logarithm of the audience
  - when: { variant: biased }
    metric: figure
    figure: first-report-rtts
    relative_to: { variant: unbiased }
    max: 1.5
    known_miss: 2.8
    published: no great difference
  - when: { variant: biased }
    metric: figure
    figure: best-report-excess
    max: 0.05
    published: within a few percent of the lowest rate
  - { when: { variant: unbiased }, metric: figure, figure: best-report-excess }
  - when: { variant: biased, receivers: [10, 100] }
    metric: figure
    figure: best-report-excess
    relative_to: { variant: unbiased }
    max: 1
    published: much closer than with unbiased timers
