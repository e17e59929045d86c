"""How any part of the service says how it is: logs, the checks of `digip doctor`, and metrics.

An app adds checks and metrics from a module named `monitoring`: see `doctor.check` and `metrics.source`.
"""
