"""The applications, and what the service says of itself."""

import django_stubs_ext

from digip.settings.environment import DATA_FOLDER as DATA_FOLDER
from digip.settings.environment import env
from digip.settings.security import FRONT_MIDDLEWARE, SIGN_IN_APPS, SIGN_IN_MIDDLEWARE

django_stubs_ext.monkeypatch()

DEBUG = env.bool("DIGIP_DEBUG", False)
ROOT_URLCONF = "digip.urls"
WSGI_APPLICATION = "digip.wsgi.application"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
AUTH_USER_MODEL = "producers.User"
TIME_ZONE = "Europe/Rome"
USE_TZ = True

INSTALLED_APPS = [
    "digip",
    "digip.producers",
    "digip.accounts",
    "digip.journal",
    "digip.storage",
    "digip.registry",
    "digip.trust",
    "digip.web",
    "digip.operations",
    "aip",
    "aip.fascicoli",
    "aip.elenchi",
    "aip.serie",
    "aip.custody",
    "aip.disposal",
    "ingest",
    "ingest.flusso",
    "ingest.losses",
    "ingest.web",
    "access",
    "access.restitution",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "drf_spectacular",
    "pgtrigger",
    "rest_framework",
    *SIGN_IN_APPS,
]

MIDDLEWARE = [
    "digip.diagnostics.metrics.middleware",
    *FRONT_MIDDLEWARE,
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "digip.web.bodies.middleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    *SIGN_IN_MIDDLEWARE,
    "digip.web.damage.ExplainDamage",
]

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "digip.accounts.api.BasicAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
}

# Named in the Process section of every index.
CONSERVATOR_NAME = env.str("DIGIP_CONSERVATOR_NAME", "Servizio di conservazione DigiP")
CONSERVATOR_MANUAL = env.str("DIGIP_CONSERVATOR_MANUAL", "Manuale di conservazione")
