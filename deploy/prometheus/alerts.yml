groups:
  - name: infield
    rules:
      - alert: InfieldDown
        expr: up{job="infield"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: The server does not answer.}
      - alert: InfieldNotReady
        expr: infield_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations: {summary: The server has not finished warming up.}
      - alert: InfieldStoreFailing
        expr: increase(infield_store_errors_total[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: The job store refuses writes. Free some of its disk.}
      - alert: InfieldInternalErrors
        expr: sum by (instance) (increase(infield_rpcs_total{code="INTERNAL"}[10m])) > 0
        labels: {severity: warning}
        annotations: {summary: Calls fail inside the server. Its log has the details.}
      - alert: InfieldOverloaded
        expr: >-
          sum by (instance) (rate(infield_rpcs_total{code="RESOURCE_EXHAUSTED"}[5m]))
          > 0.05 * sum by (instance) (rate(infield_rpcs_total[5m]))
        for: 5m
        labels: {severity: warning}
        annotations: {summary: More than one call in twenty is turned away. Add replicas.}
      - alert: InfieldQueueStuck
        expr: infield_queue_oldest_seconds > 1800
        labels: {severity: warning}
        annotations: {summary: A job has waited for half an hour. Add workers.}
      - alert: InfieldWorkersDying
        expr: sum by (instance) (increase(infield_worker_restarts_total{cause="died"}[15m])) >= 3
        labels: {severity: warning}
        annotations: {summary: Workers keep dying. Look for memory kills.}
      - alert: InfieldJobsFailing
        expr: sum by (instance) (increase(infield_jobs_ended_total{state="failed"}[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: A job has failed. The log gives its id and the cause.}
