apiVersion: 1
providers:
  - { name: swarmrt, type: file, options: { path: /var/lib/grafana/dashboards } }
