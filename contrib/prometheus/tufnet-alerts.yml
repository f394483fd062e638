groups:
  - name: tufnet
    rules:
      - alert: TufnetDown
        expr: up{job="tufnet"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'tufnet on {{ $labels.instance }} does not answer'
          description: Traffic flows unfiltered. See systemctl status tufnet.

      - alert: TufnetRestarting
        expr: changes(process_start_time_seconds{job="tufnet"}[15m]) > 2
        labels: { severity: warning }
        annotations:
          summary: 'tufnet on {{ $labels.instance }} keeps restarting'
          description: See journalctl -u tufnet.

      - alert: TufnetErrors
        expr: increase(tuf_daemon_errors_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: 'tufnet on {{ $labels.instance }} has met faults'
          description: See journalctl -u tufnet.

      - alert: TufnetReloadRefused
        expr: tuf_config_reload_ok == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} runs an older config than its file'
          description: Run tufnet check. A restart now may fail.

      - alert: TufnetRulesMissing
        expr: tuf_firewall_rules_ok == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot install its firewall rules'
          description: Run tufnet doctor.

      - alert: TufnetInterfaceMissing
        expr: tuf_interface_present == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} has no interface {{ $labels.interface }}'
          description: Create it, or take it out of the config.

      # neighbor: auto forgets a silent responder, which matters if it was the last and traffic goes on.
      - alert: TufnetNeighborDown
        expr: >-
          (
            tuf_neighbor_up == 0
            or tuf_filter_neighbors == 0 and max_over_time(tuf_filter_neighbors[1h]) > 0
            and on (job, instance, interface) rate(tuf_filter_packets_total{verdict="passed"}[1m]) > 0
          ) unless tuf_neighbor_options_dropped == 1
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: 'The neighbour of {{ $labels.instance }} on {{ $labels.interface }} is silent'
          description: Start its daemon, or run tufnet doctor.

      - alert: TufnetOptionsDropped
        expr: tuf_neighbor_options_dropped == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: 'The link from {{ $labels.instance }} on {{ $labels.interface }} drops IP options'
          description: Let option 158 through, or tunnel the link.

      - alert: TufnetB0Mismatch
        expr: tuf_neighbor_b0_mismatch == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: 'The neighbour of {{ $labels.instance }} on {{ $labels.interface }} has another b0'
          description: Give the whole network one b0.

      # The floor is held for 10 s, which may fall between two scrapes. Older daemons have only the gauge.
      - alert: TufnetThrottledToFloor
        expr: >-
          (increase(tuf_filter_floor_seconds_total[5m]) > 0 or max_over_time(tuf_filter_at_floor[5m]) > 0)
          and on (job, instance, interface) increase(tuf_filter_packets_total{verdict="dropped"}[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} has held every flow on {{ $labels.interface }} to the floor rate'
          description: The neighbour fell silent in the last 5 minutes. Run tufnet doctor there.

      - alert: TufnetUntaggedMulticast
        expr: rate(tuf_filter_untagged_multicast_packets_total[1m]) > 5
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: 'Multicast leaves {{ $labels.instance }} on {{ $labels.interface }} with no tag'
          description: The filter cannot thin it. Run tufnet doctor to find its source.

      - alert: TufnetLinkLoss
        expr: rate(tuf_link_lost_bytes_total[2m]) / rate(tuf_link_measured_bytes_total[2m]) > 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} loses over 10% after the filter on {{ $labels.interface }}'
          description: Look for untagged traffic, a faulty link or a static rate set too high.

      # Thinning is what a filter is for, but a stream that never fits needs a person's decision.
      - alert: TufnetLastingThinning
        expr: >-
          avg_over_time(tuf_filter_lowest_pass_ratio[1m]) < 0.8
          unless on (job, instance, interface) tuf_filter_observing == 1
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} has long passed only {{ $value | humanizePercentage }} of a stream on {{ $labels.interface }} ({{ $labels.cause }})'
          description: tufnet status there names the stream. Slow it down, give it a weight, or widen the link.

      - alert: TufnetGuaranteesExceedLink
        expr: avg_over_time(tuf_filter_guarantee_served_ratio[1m]) < 0.95
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The guarantees on {{ $labels.interface }} of {{ $labels.instance }} exceed the link'
          description: All of them are thinned, and other tagged flows get next to nothing. Lower them.

      - alert: TufnetDaemonLate
        expr: tuf_daemon_late == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: 'tufnet on {{ $labels.instance }} is kept from running'
          description: Traffic flows unfiltered. Give the daemon more CPU.

      - alert: TufnetQueueOverruns
        expr: rate(tuf_queue_overruns_total[1m]) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: 'Packets pass the {{ $labels.queue }} queue of {{ $labels.instance }} unjudged'
          description: The daemon cannot keep up. Use the eBPF dataplane, or give it more CPU.

      - alert: TufnetMalformedPackets
        expr: rate(tuf_filter_malformed_packets_total[2m]) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} sees broken IP options on {{ $labels.interface }}'
          description: Find the sender with the Wireshark dissector.

      - alert: TufnetForgedProbes
        expr: >-
          rate(tuf_probe_requests_total{outcome="unauthenticated"}[2m]) > 0
          or rate(tuf_probe_replies_total{outcome="unauthenticated"}[2m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} gets probes that fail authentication'
          description: Compare probe.key_file with the neighbours.

      - alert: TufnetFlowTableFull
        expr: rate(tuf_tagger_overflow_packets_total[2m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The flow table of {{ $labels.instance }} is full'
          description: Raise flows.max.

      - alert: TfmccSenderSilent
        expr: tfmcc_receiver_silent_seconds > 30
        labels: { severity: warning }
        annotations:
          summary: 'The TFMCC receiver {{ $labels.instance }} hears no sender'
          description: Check the sender and the multicast routes.
