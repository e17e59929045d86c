"""Watching a service in production: logs, `digip doctor`, metrics, and what several machines owe one another.

An app adds checks and metrics from a module named `monitoring`: see `doctor.check` and `metrics.source`.
"""
