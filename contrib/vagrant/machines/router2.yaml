filter:
  - interface: to-fast
    neighbor: 10.77.3.20
  - interface: to-slow
    neighbor: 10.77.4.20
probe:
  interval: 100ms
  respond_on: [to-router1]
metrics:
  listen: 10.77.0.13:9464
