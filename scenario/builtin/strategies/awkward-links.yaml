version: 1
description: The default strategy on slow, long, shallow, bloated and lossy links, and with no neighbour

#   source ── router ══ the link under test ══ sink

params:
  strategy: tcp-friendly
  mbit: 4
  delay: 0ms
  queue: 50ms
  loss: 0%
  signal: probes
  interval: 100ms
  # Random loss takes its part of every share, and a packet takes long on a slow link.
  least_share: 0.95
  most_delay: 30ms
variants:
  - { name: slow, params: { mbit: 0.32, queue: 10 packets, delay: 50ms, most_delay: 250ms } }
  - { name: long, params: { delay: 150ms } }
  - { name: shallow, params: { queue: 4 packets } }
  - { name: bloated, params: { queue: 1s } }
  - { name: lossy, params: { loss: 5%, delay: 20ms, least_share: 0.9 } }
  - { name: no-neighbour, params: { signal: qdisc } }
  - { name: rare-probes, params: { interval: 1s } }
duration: 45s
settle: 15s
probe_interval: $interval

links:
  - { from: source, to: router }
  - from: router
    to: sink
    rate: $(mbit)mbit
    delay: $delay
    queue: $queue
    loss: $loss
    filter: { strategy: $strategy, signal: $signal }

flows:
  - { name: greedy, count: 3, from: source, to: sink, rate: $(0.5 * mbit)..$(mbit)mbit }
  - { name: modest, from: source, to: sink, rate: $(0.05 * mbit)mbit, size: 400 }

expect:
  - { metric: share, min: $least_share }
  - { metric: queue_loss, link: router-sink, max: 1% }
  - { metric: queue_delay, link: router-sink, max: $most_delay }
