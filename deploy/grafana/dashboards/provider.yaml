apiVersion: 1
providers:
  - name: Infield
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
