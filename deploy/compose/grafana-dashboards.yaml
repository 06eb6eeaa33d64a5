apiVersion: 1
providers:
  - name: heliostat
    type: file
    options: { path: /etc/grafana/dashboards }
