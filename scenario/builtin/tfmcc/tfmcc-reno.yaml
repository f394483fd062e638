version: 1
description: A TFMCC session joins Reno flows on a 10 Mbit/s link with a queue of one RTT

#   source ──(delay)── left ══ 10 Mbit/s ══ sink

sweep:
  reno: [1, 4]
  rtt: [20, 50, 150]
variants:
  - { name: fifo, tuf: false }
# At an RTT of 150 ms one tooth of Reno's sawtooth takes up to 20 s.
duration: $(300 + 2 * rtt)s
settle: 55s

links:
  - { from: source, to: left, delay: $(rtt/2)ms }
  - { from: left, to: sink, rate: 10mbit, queue: $(rtt)ms }

flows:
  - { name: tfmcc, kind: tfmcc, from: source, to: sink, start: 10s }
  - { name: reno, count: $reno, kind: reno, from: source, to: sink }

expect:
  - { metric: rate, flow: tfmcc, of: mean, relative_to: { flow: 'reno*' }, min: 0.7, max: 1.4 }
  - {
      when: { reno: 4 },
      metric: variation,
      flow: tfmcc,
      of: mean,
      relative_to: { flow: 'reno*' },
      max: 1,
    }
  # Two flows that fill a link mirror each other, so the smoother by this measure is the faster.
  - {
      when: { reno: 1 },
      metric: variation,
      flow: tfmcc,
      of: mean,
      relative_to: { flow: 'reno*' },
      max: 1,
      known_miss: 1.45,
    }
