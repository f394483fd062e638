# For /etc/grafana/provisioning/datasources/.
apiVersion: 1
datasources:
  - name: Prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    isDefault: true
    jsonData:
      # Prometheus's scrape_interval. Grafana assumes 15s, and takes every rate over four times this.
      timeInterval: 5s
