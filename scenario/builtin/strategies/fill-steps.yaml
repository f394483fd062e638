version: 1
description: The fill strategy follows as flows double and halve, and as the capacity halves

#   source ── router ══ 20, then 10 Mbit/s ══ sink

params:
  phase: 6
  mbit: 20
duration: $(4 * phase)s
settle: $(phase)s
sample: 100ms

links:
  - { from: source, to: router }
  - from: router
    to: sink
    rate: $(mbit)mbit
    filter: fill
    changes: [{ at: $(3 * phase)s, rate: $(mbit / 2)mbit }]

flows:
  - { name: old, count: 3, from: source, to: sink, rate: $(0.4 * mbit)..$(0.6 * mbit)mbit }
  - name: new
    count: 3
    from: source
    to: sink
    rate: $(0.25 * mbit)..$(0.45 * mbit)mbit
    start: $(phase)s
    stop: $(2 * phase)s

expect:
  - for:
      step:
        - { name: flows double, n: 1, limit: 1s }
        - { name: flows halve, n: 2, limit: 1s }
        - { name: capacity halves, n: 3, limit: 2s }
    name: within 10% of the share after $(step.name)
    metric: recovery
    within: 10%
    over: 500ms
    from: $(step.n * phase)s
    to: $((step.n + 1) * phase)s
    max: $(step.limit)
  - for:
      {
        step:
          [
            { name: flows double, n: 1 },
            { name: flows halve, n: 2 },
            { name: capacity halves, n: 3 },
          ],
      }
    name: part of the share from 1 s after $(step.name)
    metric: share
    flow: old*
    from: $(step.n * phase + 1)s
    to: $((step.n + 1) * phase)s
    min: 0.95
