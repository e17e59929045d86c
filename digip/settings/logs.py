"""Logging and metrics."""

from digip.settings.environment import choice, env

_FORMATTERS = {"text": "digip.diagnostics.logs.TextFormatter", "json": "digip.diagnostics.logs.JsonFormatter"}


LOG_FORMAT = choice("DIGIP_LOG_FORMAT", *_FORMATTERS)
_level = choice("DIGIP_LOG_LEVEL", "warning", "debug", "info", "error").upper()

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"ours": {"()": _FORMATTERS[LOG_FORMAT]}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "ours"}},
    # Libraries never go below WARNING: there they quote requests, SQL and whatever was typed as a user name.
    "root": {"handlers": ["console"], "level": "ERROR" if _level == "ERROR" else "WARNING"},
    "loggers": {
        "django": {"level": "NOTSET"},
        "django.request": {"level": "ERROR"},
        **{package: {"level": _level} for package in ("digip", "aip", "ingest", "access")},
    },
}

# Empty: there is no /metrics. Not through `env`, which takes a value that starts with `$` for another variable.
METRICS_TOKEN = env.ENVIRON.get("DIGIP_METRICS_TOKEN", "").strip()
