"""Where things are in the data folder. Nothing here writes, so settings may call it at import."""

import hashlib
import os
import re
from pathlib import Path

DATABASE_NAME = DATABASE_USER = "digip"

# A socket's path holds about 100 bytes, and passes through URLs and configuration lists that each quote differently.
_FIT_FOR_SOCKETS = re.compile(r"[A-Za-z0-9/_.-]{1,80}")


def data_folder() -> Path:
    return Path(os.environ.get("DIGIP_DATA") or "data").expanduser().resolve()


def run_folder(data: Path) -> Path:
    """Locks and process ids."""
    return data / "run"


def socket_folder(data: Path) -> Path:
    folder = run_folder(data)
    if _FIT_FOR_SOCKETS.fullmatch(str(folder)):
        return folder
    # Not TMPDIR: every shell and service that uses this data folder must arrive at the same place.
    return Path("/tmp") / f"digip-{hashlib.sha256(bytes(data)).hexdigest()[:20]}"


def redis_socket(data: Path) -> Path:
    return socket_folder(data) / "redis.sock"


def embedded_database_url(data: Path) -> str:
    return f"postgres://{DATABASE_USER}@/{socket_folder(data)}/{DATABASE_NAME}"


def embedded_redis_url(data: Path) -> str:
    return f"unix://{redis_socket(data)}"


def secret_key_file(data: Path) -> Path:
    return data / "secret-key"


def stored_secret_key(data: Path) -> str | None:
    """The key made at first start, or None where there is none that this user can read."""
    try:
        return secret_key_file(data).read_text().strip() or None
    except OSError:
        return None
