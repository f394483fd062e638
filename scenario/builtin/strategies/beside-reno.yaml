version: 1
description: Floods under the default strategy share a queue with as many Reno flows of the same RTT

#   source ── router ══ 10 Mbit/s, half the RTT each way ══ sink

sweep:
  rtt: [20, 50, 150]
  flows: [1, 4]
params:
  mbit: 10
  # When TCP joins the floods.
  start: 8
  queue: 50ms
  signal: probes
  fill_when_alone: true
duration: 60s
settle: 20s

links:
  - { from: source, to: router }
  - from: router
    to: sink
    rate: $(mbit)mbit
    delay: $(rtt / 2)ms
    queue: $queue
    filter: { signal: $signal, fill_when_alone: $fill_when_alone }

flows:
  - { name: udp, count: $flows, from: source, to: sink, rate: $(2 * mbit / flows)mbit }
  - { name: tcp, count: $flows, kind: reno, from: source, to: sink, start: $(start)s }

expect:
  - { name: UDP ÷ TCP, metric: rate, flow: udp*, relative_to: { flow: tcp* }, min: 0.8, max: 1.25 }
  - { metric: utilization, link: router-sink, min: 75% }
  - {
      name: TCP's part of its share in its first 5 s,
      metric: share,
      flow: tcp*,
      of: mean,
      from: $(start)s,
      to: $(start + 5)s,
    }
