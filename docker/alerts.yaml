# Example Prometheus alerts, for a scrape job named `walras`. docs/how-to/troubleshoot.md says what to do about each.
# Every replica reports the same gauges for a pool, hence `max by (pool)`.
# `walras_findings` counts the findings that `walras doctor` and the dashboard show.
groups:
  - name: walras
    rules:
      - alert: WalrasDown
        expr: absent(up{job="walras"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica can be scraped. Quotas stay as they are.

      - alert: WalrasDatabaseUnavailable
        expr: walras_database_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the database."

      - alert: WalrasRequestsFailing
        expr: >
          sum(rate(walras_http_requests_total{status=~"5.."}[5m]))
          / sum(rate(walras_http_requests_total[5m])) > 0.01
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail."

      - alert: WalrasEpochOverdue
        expr: max by (pool) (walras_epoch_overdue_seconds - walras_epoch_interval_seconds) > 30
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Pool {{ $labels.pool }} has missed its timed epochs.

      - alert: WalrasSolverFallback
        expr: max by (pool) (walras_epoch_fallback) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The solver fails on pool {{ $labels.pool }}, so its tenants get their entitlements.

      - alert: WalrasEpochWarnings
        expr: max by (pool) (walras_epoch_warnings) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The epochs of pool {{ $labels.pool }} carry warnings.

      - alert: WalrasTenantsWorseOff
        expr: max by (pool) (walras_findings{code="worse_off", severity="warning"})
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: Tenants of pool {{ $labels.pool }} do worse than with their quotas, by more than noise explains.
          description: "`walras doctor --pool {{ $labels.pool }}` names them, and `walras pause` restores static quotas."

      - alert: WalrasNotEnforced
        expr: max by (pool) (walras_findings{code="not_enforced", severity="warning"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Nothing enforces the amounts of pool {{ $labels.pool }}.
          description: &doctor "`walras doctor --pool {{ $labels.pool }}` gives the cause and its cure."

      - alert: WalrasQuotasOverridden
        expr: max by (pool) (walras_findings{code="overridden", severity="warning"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Something in the scheduler overrides or blocks the amounts of pool {{ $labels.pool }}.
          description: *doctor

      - alert: WalrasTenantsSilent
        expr: max by (pool) (walras_findings{code="silent", severity="warning"})
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Most learning tenants of pool {{ $labels.pool }} send no reports.
          description: *doctor

      - alert: WalrasReportsUnresponsive
        expr: max by (pool) (walras_findings{code="unresponsive", severity="warning"})
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Most reports in pool {{ $labels.pool }} do not depend on the amounts.
          description: *doctor

      - alert: WalrasAllocationsUnsettled
        expr: max by (pool, resource) (avg_over_time(walras_movement_ratio[1h])) > 0.08
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: Over 8% of {{ $labels.resource }} in pool {{ $labels.pool }} changes hands in each epoch.
