"""Secrets, hosts, cookies and signing in."""

import secrets

from digip.runtime.layout import stored_secret_key
from digip.settings.environment import DATA_FOLDER, env

# Offline commands have no data folder, and sign nothing that outlives them.
SECRET_KEY = env.str("DIGIP_SECRET_KEY", "") or stored_secret_key(DATA_FOLDER) or secrets.token_urlsafe(50)
ALLOWED_HOSTS = env.list("DIGIP_ALLOWED_HOSTS", default=["localhost", "127.0.0.1", "[::1]"])

# How many reverse proxies add to X-Forwarded-For.
PROXY_COUNT = env.int("DIGIP_PROXY_COUNT", 0)

LOGIN_URL = "admin:login"
SIGN_IN_APPS: list[str] = []
SIGN_IN_MIDDLEWARE: list[str] = []
