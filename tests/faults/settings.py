"""The product's settings, for a service with traps in it. The product itself has no hook for them."""

from digip.settings import *  # noqa: F403

INSTALLED_APPS = [*INSTALLED_APPS, "tests.faults.traps.Traps"]  # noqa: F405
# A restarted web server would otherwise spend its first second on one password.
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
