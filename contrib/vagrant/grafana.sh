#!/usr/bin/env bash
# Adds Grafana and the dashboard to the monitor. Debian has no Grafana, so it comes from its maker.
set -euo pipefail
package=/usr/local/lib/node_modules/tufnet
list=/etc/apt/sources.list.d/grafana.list

install_grafana() {
  export DEBIAN_FRONTEND=noninteractive
  apt-get install -y -qq --no-install-recommends ca-certificates curl &&
    curl -fsS --connect-timeout 15 --create-dirs -o /etc/apt/keyrings/grafana.asc \
      https://apt.grafana.com/gpg.key &&
    echo 'deb [signed-by=/etc/apt/keyrings/grafana.asc] https://apt.grafana.com stable main' >"$list" &&
    apt-get update -qq &&
    apt-get install -y -qq --no-install-recommends grafana
}

if [ ! -d /etc/grafana ] && ! install_grafana; then
  rm -f "$list"
  echo "Grafana could not be installed. Prometheus works without it, on port 9090." >&2
  exit
fi

cp "$package/contrib/grafana/datasource.yaml" /etc/grafana/provisioning/datasources/tufnet.yaml
cat >/etc/grafana/provisioning/dashboards/tufnet.yaml <<YAML
apiVersion: 1
providers:
  - { name: tufnet, type: file, options: { path: $package/contrib/grafana } }
YAML
systemctl --quiet enable grafana-server
systemctl restart grafana-server
