# For `promtool test rules`. Server "well" must never fire an alert, and server "ill" fires each in its time.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="infield", instance="well"}', values: 1 0 1x40}
      - {series: 'up{job="infield", instance="ill"}', values: 1x20 0x20}
      - {series: 'infield_ready{instance="well"}', values: 0x3 1x40}
      - {series: 'infield_ready{instance="ill"}', values: 1x20 0x20}
      - {series: 'infield_store_errors_total{instance="well"}', values: 2x40}
      - {series: 'infield_store_errors_total{instance="ill"}', values: 0x20 1+1x20}
      - {series: 'infield_rpcs_total{instance="well", code="OK"}', values: 0+1000x40}
      - {series: 'infield_rpcs_total{instance="well", code="INVALID_ARGUMENT"}', values: 0+500x40}
      - {series: 'infield_rpcs_total{instance="well", code="RESOURCE_EXHAUSTED"}', values: 0+10x40}
      - {series: 'infield_rpcs_total{instance="well", code="INTERNAL"}', values: 0x40}
      - {series: 'infield_rpcs_total{instance="ill", code="OK"}', values: 0+1000x40}
      - {series: 'infield_rpcs_total{instance="ill", code="RESOURCE_EXHAUSTED"}', values: 0x20 0+200x20}
      - {series: 'infield_rpcs_total{instance="ill", code="INTERNAL"}', values: 0x30 1x10}
      - {series: 'infield_queue_oldest_seconds{instance="well"}', values: 0+30x40}
      - {series: 'infield_queue_oldest_seconds{instance="ill"}', values: 0+60x40}
      - {series: 'infield_worker_restarts_total{instance="well", cause="died"}', values: 0x30 1x10}
      - {series: 'infield_worker_restarts_total{instance="well", cause="killed"}', values: 0+1x40}
      - {series: 'infield_worker_restarts_total{instance="ill", cause="died"}', values: 0x20 1+1x20}
      - {series: 'infield_jobs_ended_total{instance="well", state="done"}', values: 0+5x40}
      - {series: 'infield_jobs_ended_total{instance="ill", state="failed"}', values: 0x30 1x10}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 2m
        exp_samples: []
      - expr: ALERTS{alertstate="firing"}
        eval_time: 20m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="InfieldDown", instance="ill"}', value: 1}
          - {labels: '{alertname="InfieldNotReady", instance="ill"}', value: 1}
          - {labels: '{alertname="InfieldStoreFailing", instance="ill"}', value: 1}
          - {labels: '{alertname="InfieldInternalErrors", instance="ill"}', value: 1}
          - {labels: '{alertname="InfieldOverloaded", instance="ill"}', value: 1}
          - {labels: '{alertname="InfieldQueueStuck", instance="ill"}', value: 1}
          - {labels: '{alertname="InfieldWorkersDying", instance="ill"}', value: 1}
          - {labels: '{alertname="InfieldJobsFailing", instance="ill"}', value: 1}
  # As Kubernetes' discovery labels them. The second pod is somebody else's.
  - interval: 1m
    input_series:
      - {series: 'up{job="kubernetes-pods", instance="ours"}', values: 1x5 0x20}
      - {series: 'infield_ready{job="kubernetes-pods", instance="ours"}', values: 1x5 stale}
      - {series: 'up{job="kubernetes-pods", instance="other"}', values: 0x25}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="InfieldDown", instance="ours"}', value: 1}
          - {labels: '{alertname="InfieldGone"}', value: 1}
