version: 1
description: The control of send-file --rate auto, with a filter on every link and with one missing

#   source ── router ══ 16 Mbit/s, filtered ════════════ fast     leaves halfway
#                ╠═════  6 Mbit/s, filtered ════════════ middle
#                ╚═════  2 Mbit/s, filtered or with TCP ═ slow

params: { half: 20, delay: 5ms }
variants:
  - { name: filtered }
  - { name: unfiltered }
duration: $(2 * half)s
settle: 0s

links:
  - { from: source, to: router, delay: $delay }
  - { from: router, to: fast, rate: 16mbit, filter: tcp-friendly }
  - { from: router, to: middle, rate: 6mbit, filter: tcp-friendly }
  - { when: { variant: filtered }, from: router, to: slow, rate: 2mbit, filter: tcp-friendly }
  - { when: { variant: unfiltered }, from: router, to: slow, rate: 2mbit }

flows:
  - name: file
    kind: tfmcc
    multirate: true
    from: source
    to: [{ node: fast, leave: $(half)s }, middle, slow]
  - { when: { variant: unfiltered }, name: tcp, kind: reno, from: source, to: slow }

expect:
  - { when: { variant: filtered }, metric: share, min: $(1 / 1.2) }
  - { when: { variant: filtered }, metric: sent, to: $(half)s, max: $(1.15 * 16)mbit }
  - { when: { variant: filtered }, metric: sent, from: $(half + 1)s, max: $(1.15 * 6)mbit }
  - { when: { variant: unfiltered }, metric: share, flow: tcp, min: 0.5 }
  - { when: { variant: unfiltered }, metric: share, flow: file, node: slow, min: 0.5 }
