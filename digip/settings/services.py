"""PostgreSQL, Redis, Celery and storage."""

import ssl
from pathlib import Path
from typing import Any

from digip.runtime.layout import embedded_database_url, embedded_redis_url
from digip.settings.environment import DATA_FOLDER, env

DATABASES: dict[str, dict[str, Any]] = {
    "default": {
        **env.db_url_config(env.str("DATABASE_URL", "") or embedded_database_url(DATA_FOLDER)),
        "CONN_MAX_AGE": None,
    }
}
# A server that vanishes closes no connection: give it up after a minute, whether we are idle or sending.
DATABASES["default"]["OPTIONS"] = {
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
    **DATABASES["default"].get("OPTIONS", {}),
}

REDIS_URL = env.str("REDIS_URL", "") or embedded_redis_url(DATA_FOLDER)
# For every client. A frozen server accepts connections, so each read needs a limit too.
REDIS_TIMEOUTS = {"socket_timeout": 2, "socket_connect_timeout": 2}
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": REDIS_URL,
        "OPTIONS": {**REDIS_TIMEOUTS},
    }
}

# A message is only a nudge, and sweeps replace lost ones: so no results, no late acknowledgement, no insisting.
CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://", 1)
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_TRANSPORT_OPTIONS = {**REDIS_TIMEOUTS}
# Unlike the other clients, Celery would accept any certificate. Options in the URL replace this.
CELERY_BROKER_USE_SSL = {"ssl_cert_reqs": ssl.CERT_REQUIRED} if REDIS_URL.startswith("rediss://") else False
CELERY_TASK_PUBLISH_RETRY_POLICY = {"max_retries": 1, "interval_start": 0}
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_DEFAULT_QUEUE = "bulk"
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
# Otherwise Celery opens a new database connection for every task.
CELERY_DB_REUSE_MAX = 100_000
CELERY_TIMEZONE = "Europe/Rome"

# Each is a folder or an s3:// URL.
ARCHIVE_URL = env.str("DIGIP_ARCHIVE", str(DATA_FOLDER / "archive"))
REPLICA_URLS = [url.strip() for url in env.list("DIGIP_REPLICAS", default=[]) if url.strip()]
WORK_URL = env.str("DIGIP_WORK", str(DATA_FOLDER / "work"))

# Private to each machine. On the archive's file system, an upload joins the archive without being copied.
SCRATCH_FOLDER = Path(env.str("DIGIP_SCRATCH", str(DATA_FOLDER / "scratch")))
