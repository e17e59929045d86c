"""Secrets, hosts, cookies and signing in. Most of it follows from DIGIP_URL, the address that people type."""

import secrets
from urllib.parse import SplitResult, urlsplit

from django.core.exceptions import ImproperlyConfigured

from digip.runtime.layout import stored_secret_key
from digip.settings.environment import DATA_FOLDER, env
from digip.settings.federation import identity_providers


def _public_address(text: str) -> SplitResult:
    wrong = ImproperlyConfigured(f"DIGIP_URL is {text!r}. Give a scheme and a host only, as https://digip.example.org")
    try:
        url = urlsplit(text.strip().rstrip("/").lower())
        port = url.port
    except ValueError as error:
        raise wrong from error
    if text and (url.scheme not in ("http", "https") or not url.hostname or url.username or any(url[2:])):
        raise wrong
    # Browsers leave the usual port out of Origin.
    usual = (url.scheme, port) in (("http", 80), ("https", 443))
    return url._replace(netloc=url.netloc.rpartition(":")[0]) if usual else url


_url = _public_address(env.str("DIGIP_URL", ""))
_https = _url.scheme == "https"
_host = _url.netloc.removesuffix(f":{_url.port}")

PUBLIC_URL = _url.geturl()

# Offline commands have no data folder, and sign nothing that outlives them.
THROWAWAY_SECRET_KEY = secrets.token_urlsafe(50)
SECRET_KEY = env.str("DIGIP_SECRET_KEY", "") or stored_secret_key(DATA_FOLDER) or THROWAWAY_SECRET_KEY
# They only decrypt second factors. As SECRET_KEY_FALLBACKS, a key that had leaked would still sign sessions.
OLD_SECRET_KEYS = env.str("DIGIP_OLD_SECRET_KEYS", "").split()
ALLOWED_HOSTS = [
    host.strip()
    for host in (_host, "localhost", "127.0.0.1", "[::1]", *env.list("DIGIP_ALLOWED_HOSTS", default=[]))
    if host.strip()
]
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL] if PUBLIC_URL else []

# How many reverse proxies add to X-Forwarded-For. We speak no TLS, so an https address means at least one.
PROXY_COUNT = env.int("DIGIP_PROXY_COUNT", int(_https))
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if _https else None
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_HSTS_INCLUDE_SUBDOMAINS = _https
SECURE_SSL_HOST = _url.netloc or None
SECURE_HSTS_SECONDS = env.int("DIGIP_HSTS_SECONDS", 365 * 24 * 3600) if _https else 0
# Joining the browsers' preload list is for the owner of the whole domain to decide.
SILENCED_SYSTEM_CHECKS = ["security.W021"]

SESSION_COOKIE_AGE = env.int("DIGIP_SESSION_HOURS", 10) * 3600
SESSION_EXPIRE_AT_BROWSER_CLOSE = True

SIGN_IN_APPS = [
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "allauth.socialaccount.providers.saml",
]
FRONT_MIDDLEWARE = ["digip.accounts.middleware.front_door"]
SIGN_IN_MIDDLEWARE = [
    "allauth.account.middleware.AccountMiddleware",
    "digip.accounts.middleware.ProducerGate",
    "digip.accounts.middleware.SecondFactorGate",
]

AUTHENTICATION_BACKENDS = ["digip.accounts.backend.Backend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "account_login"
LOGIN_REDIRECT_URL = "/"
# What a producer's "require a second factor" is to its people, this is to the conservator's own.
CONSERVATOR_REQUIRES_TOTP = env.bool("DIGIP_CONSERVATOR_REQUIRES_TOTP", False)

ACCOUNT_ADAPTER = "digip.accounts.adapters.AccountAdapter"
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_FORMS = {
    "login": "digip.accounts.forms.SignInForm",
    "change_password": "digip.accounts.forms.ChangePasswordForm",
}
# allauth's limits need Redis, and let a stranger lock a person out. digip.accounts.throttle takes their place.
ACCOUNT_RATE_LIMITS = False
ACCOUNT_SESSION_REMEMBER = False
ACCOUNT_SIGNUP_ENABLED = False

MFA_ADAPTER = "digip.accounts.adapters.SecondFactorAdapter"
MFA_FORMS = {
    "authenticate": "digip.accounts.forms.CodeForm",
    "reauthenticate": "digip.accounts.forms.CodeAgainForm",
    "activate_totp": "digip.accounts.forms.EnrolForm",
}
MFA_RECOVERY_CODES_SHOW_ONCE = True
MFA_TOTP_ISSUER = "DigiP"
MFA_TOTP_TOLERANCE = 1

SOCIALACCOUNT_ADAPTER = "digip.accounts.federation.adapter.FederationAdapter"
# A link, not a form: browsers apply CSP's form-action to every redirect that follows a form, the provider's too.
SOCIALACCOUNT_LOGIN_ON_GET = True
SOCIALACCOUNT_PROVIDERS = identity_providers(PUBLIC_URL)
