# Prometheus alerting rules for DigiP. docs/monitoring.md describes the metrics.
groups:
  - name: digip
    rules:
      - alert: DigipCannotBeRead
        expr: up{job="digip"} == 0 or digip_source_up == 0
        for: 5m
      - alert: DigipRoleIsMissing
        expr: digip_processes == 0
        for: 5m
      - alert: DigipPeriodicTasksHaveStopped
        expr: digip_periodic_silence_seconds > 120
        for: 5m
      - alert: DigipSipsAreHalted
        expr: digip_submissions{outcome="stopped"} > 0
        for: 10m
      - alert: DigipBacklogIsOld
        expr: digip_backlog_age_seconds > 3600
      - alert: DigipArchiveIsDamaged
        expr: digip_audit_damage > 0
      - alert: DigipAuditIsOverdue
        expr: time() - digip_audit_finished_timestamp_seconds > 60 * 86400
      - alert: DigipNeedsARebuild
        expr: digip_catalogue_behind == 1
      - alert: DigipSealExpiresWithin30Days
        expr: digip_seal_expiry_timestamp_seconds - time() < 30 * 86400
      - alert: DigipSealHasNoLegalValue
        expr: digip_seal_is_trial == 1
      - alert: DigipStampingIsPaused
        expr: digip_stamping_paused == 1
        for: 10m
      - alert: DigipTrustedListIsStale
        expr: digip_trusted_list_expiry_timestamp_seconds < time()
      - alert: DigipDiskFillsWithinAWeek
        expr: predict_linear(digip_disk_free_bytes[1d], 7 * 86400) < 0
        for: 1h
