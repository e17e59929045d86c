"""The mail server for notices and digests. With none given, nothing is sent."""

from urllib.parse import unquote, urlsplit

from django.core.exceptions import ImproperlyConfigured

from digip.settings.environment import env

_PORTS = {"smtp": 25, "smtp+tls": 587, "smtp+ssl": 465}
_WRONG = "DIGIP_EMAIL_URL must look like smtp+tls://user:password@host:587 (or smtp://, or smtp+ssl://)."

try:
    _url = urlsplit(env.str("DIGIP_EMAIL_URL", "").strip())
    EMAIL_PORT = _url.port or _PORTS.get(_url.scheme, 0)
except ValueError:
    raise ImproperlyConfigured(_WRONG) from None  # The cause may quote the password.
if _url.geturl() and (_url.scheme not in _PORTS or not _url.hostname):
    raise ImproperlyConfigured(_WRONG)

EMAIL_HOST = _url.hostname or ""
EMAIL_HOST_USER = unquote(_url.username or "")
EMAIL_HOST_PASSWORD = unquote(_url.password or "")
EMAIL_USE_TLS = _url.scheme == "smtp+tls"
EMAIL_USE_SSL = _url.scheme == "smtp+ssl"
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = env.str("DIGIP_EMAIL_FROM") if EMAIL_HOST else ""
