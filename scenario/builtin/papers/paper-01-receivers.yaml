version: 1
description: TUF gives every receiver its max-min share as receivers grow to 76 (RR-3728, figure 5)
notes: >
  From the report: four kinds of receiver in equal numbers, bottlenecks of 1 MB/s and 500 KB/s, slow
  links of 40 to 450 KB/s, 50 ms on every link, 5 groups of 10 MB/s, 1000-byte packets, strategy 3
  (mimd). Reconstructed: a and b each hang off the source, the slow rates are evenly spread, fast
  links have 10 MB/s, queues hold 50 ms and at least 15 kB, and the receiver counts below 76. The
  report ran for 1000 s: add --set duration=1000s. The bounds for fill are ours. It misses one, since
  ten probes a second take a twentieth of the slowest link, and a share does not allow for them.
runs_on: sim

#            ┌─ 1 MB/s ─── a ┬─ 40 to 450 KB/s ─ a1-*
#            │               └───────────────── a2-*
#   source ──┤
#            └─ 500 KB/s ─ b ┬─ 40 to 450 KB/s ─ b1-*
#                            └───────────────── b2-*

sweep:
  receivers: [8, 24, 48, 76]
params:
  groups: 5
  source_rate: 10 MB/s
  n: $(receivers // 4)
  step: $(410 / (n - 1))
  filter: $variant
  filter_a: $variant
  filter_b: $variant
variants:
  - { name: mimd }
  - { name: aimd }
  - { name: tcp-friendly }
  - { name: fill }
  # An operator who knows the number of groups, and divides each link by it.
  - name: static
    params:
      filter: none
      filter_a: { strategy: static, rate: $(1000 / groups) KB/s, signal: qdisc }
      filter_b: { strategy: static, rate: $(500 / groups) KB/s, signal: qdisc }
duration: 60s
settle: 20s
sample: 1s

links:
  - { from: source, to: a, rate: 1 MB/s, delay: 50ms, filter: $filter_a }
  - { from: source, to: b, rate: 500 KB/s, delay: 50ms, filter: $filter_b }
  - for: { router: [a, b], i: 1..$n }
    from: $router
    to: $(router)2-$i
    rate: 10 MB/s
    delay: 50ms
    filter: $filter
  - for: { router: [a, b], i: 1..$n }
    when: { variant: [mimd, aimd, tcp-friendly, fill] }
    from: $router
    to: $(router)1-$i
    rate: $(40 + step * (i - 1)) KB/s
    delay: 50ms
    filter: $filter
  - for: { router: [a, b], i: 1..$n }
    when: { variant: static }
    from: $router
    to: $(router)1-$i
    rate: $(40 + step * (i - 1)) KB/s
    delay: 50ms
    filter: { strategy: static, rate: $((40 + step * i - step) / groups) KB/s, signal: qdisc }

flows:
  - {
      count: $groups,
      name: group,
      from: source,
      to: [a1-*, a2-*, b1-*, b2-*],
      rate: $source_rate,
      size: 964,
    }

expect:
  - { when: { variant: mimd }, metric: share, of: mean, min: 0.95, published: 0.95 }
  - { when: { variant: mimd }, metric: share, of: min, min: 0.8, published: 0.80 at worst }
  - { when: { variant: fill }, metric: share, of: mean, min: 0.98 }
  - { when: { variant: fill }, metric: share, of: min, min: 0.95 }
  - { when: { variant: [aimd, tcp-friendly, static] }, metric: share, of: mean, min: 0.9 }
  - { when: { variant: [aimd, tcp-friendly, static] }, metric: share, of: min, min: 0.8 }
  - { metric: share, of: max, max: 1.2 }
