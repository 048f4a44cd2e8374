# For `promtool test rules`.
rule_files: [../../config/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a moving backfill with a webhook behind it is quiet, even with one replica down
    interval: 1m
    input_series:
      - {series: 'up{job="sierra-adapter", instance="a"}', values: 1x90}
      - {series: 'up{job="sierra-adapter", instance="b"}', values: 0x90}
      - {series: 'sierra_adapter_healthy{instance="a"}', values: 1x90}
      - {series: 'sierra_adapter_lag_limit_seconds{instance="a"}', values: 3600x90}
      - {series: 'sierra_adapter_lag_seconds{instance="a", type="bibs"}', values: 900x90}
      - {series: 'sierra_adapter_windows{instance="a", type="bibs", state="running"}', values: 1x90}
      - {series: 'sierra_adapter_webhook_backlog{instance="a"}', values: 0+5000x90}
      - {series: 'sierra_adapter_webhook_failing{instance="a"}', values: 0x90}
      - {series: 'sierra_adapter_sierra_request_seconds_count{endpoint="bibs"}', values: 0+100x90}
      - {series: 'sierra_adapter_sierra_errors_total{endpoint="bibs", kind="busy"}', values: 0+2x90}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 90m, exp_samples: []}

  - name: a job that is missing altogether is down
    interval: 1m
    input_series: []
    alert_rule_test:
      - alertname: SierraAdapterDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: sierra-adapter, severity: critical}
            exp_annotations:
              summary: No replica answers, or the database is unavailable.
              remedy: Ask /healthz for the reason, and start sierra-adapter run if it has stopped.

  - name: two days without a harvest raise one alert, however many replicas say so
    interval: 1m
    input_series:
      - {series: 'up{job="sierra-adapter"}', values: 1x10}
      - {series: 'sierra_adapter_healthy{instance="a"}', values: 0x10}
      - {series: 'sierra_adapter_lag_limit_seconds{instance="a"}', values: 3600x10}
      - {series: 'sierra_adapter_lag_limit_seconds{instance="b"}', values: 3600x10}
      - {series: 'sierra_adapter_lag_seconds{instance="a", type="items"}', values: 172800x10}
      - {series: 'sierra_adapter_lag_seconds{instance="b", type="items"}', values: 172800x10}
      - {series: 'sierra_adapter_lag_seconds{instance="a", type="bibs"}', values: 60x10}
    alert_rule_test:
      - {alertname: SierraAdapterUnhealthy, eval_time: 10m, exp_alerts: []}
      - alertname: SierraAdapterLagging
        eval_time: 10m
        exp_alerts:
          - exp_labels: {type: items, severity: critical}
            exp_annotations:
              summary: No items have been harvested for 2d 0h 0m 0s.
              remedy: sierra-adapter check

  - name: every other fault has its alert, once it has lasted
    interval: 1m
    input_series:
      - {series: 'up{job="sierra-adapter"}', values: 0x90}
      - {series: sierra_adapter_healthy, values: 0x90}
      - {series: 'sierra_adapter_windows{type="bibs", state="failed"}', values: 1x90}
      - {series: 'sierra_adapter_quarantined_records{type="items"}', values: 2x90}
      - {series: sierra_adapter_webhook_backlog, values: 40x90}
      - {series: sierra_adapter_webhook_failing, values: 1x90}
      - {series: sierra_adapter_aws_backlog, values: 40x90}
      - {series: sierra_adapter_aws_failing, values: 1x90}
      - {series: sierra_adapter_elasticsearch_backlog, values: 40x90}
      - {series: sierra_adapter_elasticsearch_failing, values: 1x90}
      - {series: sierra_adapter_elasticsearch_refused, values: 1x90}
      - {series: sierra_adapter_audit_differences, values: 3x90}
      - {series: 'sierra_adapter_census_late{type="items"}', values: 1x90}
      - {series: 'sierra_adapter_missed_edits{type="items"}', values: 120x90}
      - {series: 'sierra_adapter_failing{part="archive", cause="storage"}', values: 1x90}
      - {series: 'sierra_adapter_sierra_errors_total{endpoint="bibs", kind="busy"}', values: 0+5x90}
      - {series: 'sierra_adapter_sierra_request_seconds_count{endpoint="bibs"}', values: 0+10x90}
      - {series: 'sierra_adapter_sierra_request_seconds_bucket{le="30.0"}', values: 0+5x90}
      - {series: 'sierra_adapter_sierra_request_seconds_bucket{le="60.0"}', values: 0+10x90}
      - {series: 'sierra_adapter_sierra_request_seconds_bucket{le="+Inf"}', values: 0+10x90}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 90m
        exp_samples:
          - {labels: '{alertname="SierraAdapterAuditDiffers"}', value: 1}
          - {labels: '{alertname="SierraAdapterAwsFailing"}', value: 1}
          - {labels: '{alertname="SierraAdapterCensusLate"}', value: 1}
          - {labels: '{alertname="SierraAdapterChoreFailing"}', value: 1}
          - {labels: '{alertname="SierraAdapterMissedEdits"}', value: 1}
          - {labels: '{alertname="SierraAdapterDown"}', value: 1}
          - {labels: '{alertname="SierraAdapterElasticsearchFailing"}', value: 1}
          - {labels: '{alertname="SierraAdapterElasticsearchRefused"}', value: 1}
          - {labels: '{alertname="SierraAdapterQuarantine"}', value: 1}
          - {labels: '{alertname="SierraAdapterSierraErrors"}', value: 1}
          - {labels: '{alertname="SierraAdapterSierraSlow"}', value: 1}
          - {labels: '{alertname="SierraAdapterUnhealthy"}', value: 1}
          - {labels: '{alertname="SierraAdapterWebhookFailing"}', value: 1}
          - {labels: '{alertname="SierraAdapterWindowsFailing"}', value: 1}
