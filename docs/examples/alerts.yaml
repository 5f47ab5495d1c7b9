# Prometheus rules for a scrape job named jc. See ../shared-server.md.
groups:
  - name: jc
    rules:
      - alert: JcDown
        expr: up{job="jc"} == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: The server does not answer. }
      - alert: JcCheckFails
        expr: jc_check_ok == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          { summary: "The {{ $labels.check }} check of /readyz fails. The server's standard error says why." }
      - alert: JcReloadFailed
        expr: jc_config_last_reload_successful == 0
        labels: { severity: warning }
        annotations: { summary: "The last reload failed, so the old settings are still in force." }
      # A counter appears with its first call, which increase() alone would miss.
      - alert: JcOutcomeUnknown
        expr: >-
          increase(jc_calls_total{outcome=~"unknown|unrecorded"}[15m]) > 0
          or (jc_calls_total{outcome=~"unknown|unrecorded"} unless jc_calls_total offset 15m)
        labels: { severity: critical }
        annotations: { summary: "A call of {{ $labels.tool }} ended as {{ $labels.outcome }}. Run jc audit verify." }
      - alert: JcCallsFail
        expr: >-
          sum without (tool, outcome) (rate(jc_calls_total{outcome="failed"}[10m]))
          > 0.5 * sum without (tool, outcome) (rate(jc_calls_total[10m]))
        for: 15m
        labels: { severity: warning }
        annotations: { summary: Most calls fail. Check the JumpCloud credential with jc doctor. }
      - alert: JcCannotCheckTokens
        expr: rate(jc_requests_refused_total{code="503"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Callers get 503. The identity provider may be down or may refuse jc. The server says which on standard error.
      - alert: JcApprovalsWaiting
        expr: jc_approvals_waiting > 0
        for: 30m
        labels: { severity: warning }
        annotations: { summary: Approvals have been waiting for half an hour without a break. }
      - alert: JcJobsOverdue
        expr: jc_jobs_overdue > 0
        labels: { severity: critical }
        annotations: { summary: A job or the end of a timed grant is overdue. Run jc jobs list --status scheduled. }
      - alert: JcRequestsWaiting
        expr: jc_jobs_waiting > 0
        for: 24h
        labels: { severity: warning }
        annotations: { summary: Requests have been waiting for a day without a break. Run jc jobs list --waiting. }
      - alert: JcSinkBehind
        expr: jc_sink_lag_records > 0 or jc_sink_failing > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "The sink {{ $labels.sink }} is behind. Run jc doctor." }
      - alert: JcSinkLacksRecords
        expr: jc_sink_rejected_records + jc_sink_losses > 0
        labels: { severity: critical }
        annotations: { summary: "The sink {{ $labels.sink }} lacks records. Run jc doctor." }
      - alert: JcTimestampOverdue
        expr: jc_last_timestamp_age_seconds > 2 * jc_timestamp_interval_seconds
        labels: { severity: warning }
        annotations: { summary: The signed log is not being stamped. Run jc doctor. }
