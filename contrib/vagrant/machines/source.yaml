tag:
  - to: 239.77.0.0/16
  - to: ff15::77:0/112
metrics:
  listen: 10.77.0.11:9464
