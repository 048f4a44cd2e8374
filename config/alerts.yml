# Prometheus alert rules. Name this file under rule_files, and name the scrape job sierra-adapter.
#
# Replicas report the same copy, so rules about the copy drop `instance` and fire once.
groups:
  - name: sierra-adapter
    rules:
      - alert: SierraAdapterDown
        expr: max by (job) (up{job="sierra-adapter"}) == 0 or absent(up{job="sierra-adapter"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No replica answers, or the database is unavailable.
          remedy: Ask /healthz for the reason, and start sierra-adapter run if it has stopped.

      - alert: SierraAdapterLagging
        expr: >
          max without (instance)
          (sierra_adapter_lag_seconds > ignoring (type) group_left sierra_adapter_lag_limit_seconds)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No {{ $labels.type }} have been harvested for {{ $value | humanizeDuration }}."
          remedy: sierra-adapter check

      # Lag has its own alert. This one is left with what else `status` calls unhealthy.
      - alert: SierraAdapterUnhealthy
        expr: >
          max without (instance) (sierra_adapter_healthy) == 0
          unless max without (instance, type)
          (sierra_adapter_lag_seconds > ignoring (type) group_left sierra_adapter_lag_limit_seconds)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Sierra refuses a type, a gap is not closing, or nothing has been harvested.
          remedy: sierra-adapter status

      - alert: SierraAdapterWindowsFailing
        expr: max without (instance, state) (sierra_adapter_windows{state="failed"}) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "A window of {{ $labels.type }} keeps failing."
          remedy: sierra-adapter windows --state failed

      - alert: SierraAdapterSierraErrors
        expr: >
          sum without (instance, endpoint, kind) (rate(sierra_adapter_sierra_errors_total[30m]))
          / sum without (instance, endpoint) (rate(sierra_adapter_sierra_request_seconds_count[30m]))
          > 0.25
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests to Sierra fail."
          remedy: sierra-adapter check

      - alert: SierraAdapterSierraSlow
        expr: >
          histogram_quantile(0.9,
          sum without (instance, endpoint) (rate(sierra_adapter_sierra_request_seconds_bucket[30m])))
          > 30
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: One request to Sierra in ten takes more than 30 seconds.
          remedy: Lower ADAPTER_PAGE_SIZE or ADAPTER_CONCURRENCY.

      - alert: SierraAdapterQuarantine
        expr: max without (instance) (sierra_adapter_quarantined_records) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Unreadable {{ $labels.type }} in quarantine: {{ $value }}."
          remedy: Mend them in Sierra, then run sierra-adapter fetch --quarantined.

      # A backlog alone is no fault: a backfill makes a long one.
      - alert: SierraAdapterWebhookFailing
        expr: >
          max without (instance) (sierra_adapter_webhook_backlog > 0 and sierra_adapter_webhook_failing == 1)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The webhook's receiver is failing. Changes that wait: {{ $value }}."
          remedy: sierra-adapter status

      - alert: SierraAdapterAwsFailing
        expr: >
          max without (instance) (sierra_adapter_aws_backlog > 0 and sierra_adapter_aws_failing == 1)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Sending to S3 and SNS is failing. Changes that wait: {{ $value }}."
          remedy: sierra-adapter status

      - alert: SierraAdapterElasticsearchFailing
        expr: >
          max without (instance)
          (sierra_adapter_elasticsearch_backlog > 0 and sierra_adapter_elasticsearch_failing == 1)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Sending to Elasticsearch is failing. Records that wait: {{ $value }}."
          remedy: sierra-adapter status

      - alert: SierraAdapterElasticsearchRefused
        expr: max without (instance) (sierra_adapter_elasticsearch_refused) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Documents that Elasticsearch refused: {{ $value }}."
          remedy: sierra-adapter status

      # A record that has vanished is a difference for a window length, until it is removed.
      - alert: SierraAdapterAuditDiffers
        expr: max without (instance) (sierra_adapter_audit_differences) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Differences from Sierra that a census or an audit left: {{ $value }}."
          remedy: sierra-adapter audit --repair

      - alert: SierraAdapterCensusLate
        expr: max without (instance) (sierra_adapter_census_late) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The census of {{ $labels.type }} is failing or overdue."
          remedy: sierra-adapter status

      - alert: SierraAdapterMissedEdits
        expr: max without (instance) (sierra_adapter_missed_edits) > 10
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Polls missed {{ $value }} edits of {{ $labels.type }}, which a census found."
          remedy: Raise ADAPTER_WINDOW_LENGTH.

      # The other parts have alerts of their own.
      - alert: SierraAdapterChoreFailing
        expr: >
          max without (instance)
          (sierra_adapter_failing{part=~"archive|embargo|history|cleaning|search|reporting"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.part }} is failing: {{ $labels.cause }}."
          remedy: sierra-adapter status
