# Prometheus alert rules. Scrape /metrics through the proxy, as the job `exchange`: one target covers all hosts.
groups:
  - name: exchange
    rules:
      - alert: ExchangeUnreachable
        expr: up{job="exchange"} == 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: No `web` process answers /metrics.
      - alert: ExchangePartDown
        expr: exchange_part_up == 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.part }} is not working. /health says why."
      - alert: ExchangeAuditFailed
        expr: exchange_audit_problems > 0
        labels: {severity: page}
        annotations:
          summary: The books do not add up. Switch to cancel-only, then run `exchange audit`.
      - alert: ExchangeAuditOverdue
        expr: exchange_audit_age_seconds > 3 * 3600
        labels: {severity: ticket}
        annotations:
          summary: No audit has finished for three hours.
      - alert: ExchangeTradesStuck
        expr: exchange_stuck_trades > 0
        labels: {severity: page}
        annotations:
          summary: "{{ $value }} trades are stuck. The back office shows why."
      - alert: ExchangeAlarm
        expr: exchange_alarm > 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "Settlement has raised the alarm {{ $labels.code }}. The dashboard says what to do."
      - alert: ExchangeOperationWaiting
        # In ledger mode a withdrawal waits for ops, so allow as long as you promise.
        expr: exchange_oldest_operation_seconds > 3600
        labels: {severity: ticket}
        annotations:
          summary: A withdrawal or another vault operation has held its funds for over an hour.
      - alert: ExchangeWatcherBehind
        expr: exchange_watcher_lag_blocks > 100
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The watcher is {{ $value }} blocks behind, so deposits and fills are late.
      - alert: ExchangeOperatorLowOnGas
        expr: exchange_operator_gas_ether < 0.5
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: Fund the operator's account before settlement stops.
      - alert: ExchangeServerErrors
        expr: >-
          sum(rate(exchange_http_requests_total{status=~"5..", route!="/health"}[5m]))
          / sum(rate(exchange_http_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: page}
        annotations:
          summary: Over 1% of requests fail.
      - alert: ExchangeOverloaded
        expr: rate(exchange_http_shed_total[1m]) > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: Requests are being refused for overload. Add `web` processes or hosts.
      - alert: ExchangeOrdersSlow
        expr: >-
          histogram_quantile(0.99,
            sum by (le) (rate(exchange_http_request_seconds_bucket{route=~"/api/orders.*"}[5m]))) > 0.5
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: One order request in a hundred takes over half a second.
