global:
  scrape_interval: 5s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  # The dashboards and alerts expect every process of a reflector under one job.
  - job_name: heliostat
    dns_sd_configs:
      - { names: [frontend, worker], type: A, port: 9179, refresh_interval: 5s }
