"""The product's settings, on a data folder and servers that belong to this test process alone."""

import os
import secrets
import tempfile
from pathlib import Path

# Whatever installation the developer's shell points at, the tests must not reach it.
for _name in [name for name in os.environ if name.startswith("DIGIP_") or name in ("DATABASE_URL", "REDIS_URL")]:
    del os.environ[_name]
SESSION_FOLDER = Path(tempfile.gettempdir()).resolve() / f"digip-test-{secrets.token_hex(6)}"
os.environ["DIGIP_DATA"] = str(SESSION_FOLDER)

from digip.settings import *  # noqa: E402, F403

SECRET_KEY = "only-for-tests-" * 4
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
SEAL_FOLDER = SESSION_FOLDER / "seal"
# Otherwise each test client indexes every static file, which takes as long as receiving a SIP.
WHITENOISE_AUTOREFRESH = True
