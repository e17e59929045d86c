"""Making the data folder, and the secrets kept in it."""

import fcntl
import json
import os
import secrets
import stat
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from digip import durability
from digip.runtime import layout
from digip.runtime.errors import CannotRun

# From linux/fs.h, on 64-bit x86 and Arm.
_GET_FLAGS, _SET_FLAGS, _TOP_FOLDER = 0x80086601, 0x40086602, 0x00020000


def create(data: Path) -> None:
    try:
        if not data.is_dir():
            data.mkdir(mode=0o700, parents=True, exist_ok=True)
            _spread_subfolders(data)
        layout.run_folder(data).mkdir(mode=0o700, exist_ok=True)
        owner = layout.run_folder(data).stat().st_uid
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise CannotRun(f"Cannot use {data} as the data folder: {reason}. Set DIGIP_DATA to another.") from error
    # Root could go on, but would leave files that the owner's service can no longer use.
    if not os.access(layout.run_folder(data), os.W_OK) or (os.geteuid() == 0 and owner != 0):
        raise CannotRun(f"The data folder {data} belongs to user {owner}. Run DigiP as that user.")


def _spread_subfolders(data: Path) -> None:
    """`chattr +T`: ext4 then places archive, scratch and database apart, and finds free inodes sooner. Only a hint."""
    if sys.platform == "linux":
        descriptor = os.open(data, os.O_RDONLY)
        with suppress(OSError):
            (flags,) = struct.unpack("I", fcntl.ioctl(descriptor, _GET_FLAGS, bytes(4)))
            fcntl.ioctl(descriptor, _SET_FLAGS, struct.pack("I", flags | _TOP_FOLDER))
        os.close(descriptor)


def create_socket_folder(data: Path) -> None:
    """The embedded servers ask for no password: whoever can enter this folder can read everything."""
    folder = layout.socket_folder(data)
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != layout.run_folder(data).stat().st_uid:
        raise CannotRun(f"{folder} is needed for DigiP's sockets, but someone else made it. Remove it.")
    folder.chmod(0o700)


@contextmanager
def locked(data: Path, name: str) -> Iterator[None]:
    """Takes turns with other processes. The lock ends with its process, and a forked child does not inherit it."""
    with (layout.run_folder(data) / f"{name}.lock").open("a") as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        yield


@contextmanager
def reserved(data: Path) -> Iterator[None]:
    """Holds the data folder for one `digip up`."""
    with (layout.run_folder(data) / "up.lock").open("a+") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            file.seek(0)
            raise CannotRun(
                f"The data folder {data} is in use by another `digip up` (process {file.read()}). "
                "Stop it, or set DIGIP_DATA to another folder."
            ) from None
        file.truncate(0)
        file.write(str(os.getpid()))
        file.flush()
        yield


def ensure_secret_key(data: Path) -> str:
    with locked(data, "secrets"):
        if not (key := layout.stored_secret_key(data)):
            key = secrets.token_urlsafe(48)
            durability.publish(layout.secret_key_file(data), f"{key}\n".encode(), 0o600, replace=True)
        return key


def first_passwords(data: Path) -> dict[str, str]:
    """The passwords that DigiP made up, by login. Their users may have changed them since."""
    path = data / "passwords.json"
    try:
        return dict(json.loads(path.read_text()))
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError) as error:
        raise CannotRun(f"{path} is not a JSON object of logins and passwords. Mend or remove it.") from error


def ensure_password(data: Path, login: str) -> str:
    """A random password for `login`, the same one each time it is asked for."""
    with locked(data, "secrets"):
        passwords = first_passwords(data)
        if login not in passwords:
            # No look-alike characters, and nothing that a shell or an option parser reads as its own.
            groups = ("".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(5)) for _ in range(4))
            passwords[login] = "-".join(groups)
            text = json.dumps(passwords, indent=2) + "\n"
            durability.publish(data / "passwords.json", text.encode(), 0o600, replace=True)
        return passwords[login]
