apiVersion: 1
providers:
  - name: planckd
    type: file
    options:
      path: /etc/grafana/dashboards
