filter:
  - interface: to-router2
    neighbor: 10.77.2.20
probe:
  interval: 100ms
metrics:
  listen: 10.77.0.12:9464
