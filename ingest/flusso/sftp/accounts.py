"""Who may sign in, and what each may do with each path. Asked at every operation, so a change takes effect at once."""

import contextlib
import logging
import stat
from collections.abc import Awaitable, Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path, PurePosixPath
from typing import ParamSpec, TypeVar

from asgiref.sync import sync_to_async
from django.db import close_old_connections, connection
from django.db.models import QuerySet

from aip.clearance import sees_all_of
from digip.accounts import authentication
from digip.producers.models import Producer, Role, User
from digip.producers.shared_folders import Folder, SharedFolders, files_below
from digip.xmltools import printable
from ingest.flusso.sftp import sight
from ingest.flusso.sftp.sight import Sight
from ingest.flusso.uploads import Notes

logger = logging.getLogger(__name__)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

INBOUND = frozenset((Folder.SIP, Folder.IMPORT))
# A password's hash takes half a second: it must not hold up those already signed in.
_PASSWORD_THREADS = ThreadPoolExecutor(2)


class Action(Enum):
    SEE = auto()
    READ = auto()
    WRITE = auto()
    ARRANGE = auto()
    """Rename, remove, make a folder."""


def _off_the_loop(function: Callable[Arguments, Result]) -> Callable[Arguments, Awaitable[Result]]:
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        close_old_connections()
        return function(*args, **kwargs)

    return sync_to_async(run)


def _users(username: str) -> QuerySet[User]:
    users = User.objects.filter(username=printable(username), is_active=True, producer__isnull=False)
    return users.select_related("producer")


@dataclass(frozen=True, slots=True)
class Account:
    username: str
    producer: Producer

    @property
    def folders(self) -> SharedFolders:
        return SharedFolders.of(self.producer)

    async def allowed(self, paths: Sequence[PurePosixPath], action: Action) -> list[PurePosixPath]:
        """Those of `paths`, which are all in one folder, that the user may act on."""
        seen = await self.sight(paths, action)
        return [path for path in paths if self.folders.root / path in seen]

    async def sight(self, paths: Sequence[PurePosixPath], action: Action) -> Sight:
        """As `allowed`, by their place on the disk."""
        return await _off_the_loop(self._sight)(paths, action)

    async def move_reply(self, source: Path, target: Path | None) -> None:
        await _off_the_loop(lambda: sight.move_reply(_users(self.username).get(), self.producer, source, target))()

    def _sight(self, paths: Sequence[PurePosixPath], action: Action) -> Sight:
        user, root = _users(self.username).filter(producer=self.producer).first(), self.folders.root
        paths = [path for path in paths if not path.parts or path.parts[0] in Folder.__members__]
        if not user or not paths:
            return {}
        local = [root / path for path in paths]
        if len(paths[0].parts) < 2:
            return dict.fromkeys(local if action is Action.SEE else ())
        folder = Folder(paths[0].parts[0])
        if action is Action.WRITE and folder not in INBOUND:  # Nobody can forge a receipt.
            return {}
        if folder is Folder.RIVERSAMENTO:
            return dict.fromkeys(local if sees_all_of(user, self.producer) else ())
        if not user.has_role(Role.INGEST):
            return {}

        def of_files(files: Iterable[Path]) -> Sight:
            if folder in INBOUND:
                return self._of_uploads(user, files, action)
            return sight.of_replies(user, self.producer, files)

        def holds_others_files(path: Path) -> bool:
            below = list(files_below(path))
            return of_files(below) != dict.fromkeys(below)

        if action is not Action.ARRANGE:
            return of_files(local)
        local = [path for path in local if not holds_others_files(path)]
        return of_files(local) if folder in INBOUND else dict.fromkeys(local)  # `move_reply` looks closer.

    def _of_uploads(self, user: User, paths: Iterable[Path], action: Action) -> Sight:
        """Nobody knows yet how confidential an upload is. The highest clearance may list it and remove it."""
        notes, senders = Notes(self.folders), {}
        for path in paths:
            senders[path] = self.username
            with contextlib.suppress(FileNotFoundError):
                if not stat.S_ISDIR((status := path.lstat()).st_mode):
                    senders[path] = notes.read(status).user
        own = [path for path, sender in senders.items() if sender == self.username]
        if action is Action.WRITE or len(own) == len(senders):  # Whose file it is, is checked as it is opened.
            return dict.fromkeys(senders)
        is_cleared = action is not Action.READ and sight.sees_what_is_in_doubt(user, self.producer)
        return dict.fromkeys(senders if is_cleared else own)


@_off_the_loop
def public_keys(username: str) -> str:
    return _users(username).values_list("ssh_keys", flat=True).first() or ""


@sync_to_async(thread_sensitive=False, executor=_PASSWORD_THREADS)
def password_is_right(username: str, password: str, address: str) -> bool:
    try:
        return authentication.authenticate(username, password, address).producer_id is not None
    except authentication.Denied as denial:
        # A name that matches no user is often a password.
        who = repr(username) if _users(username).exists() else "an unknown user"
        logger.warning("SFTP sign-in of %s from %s refused: %s", who, address, denial.reason.name)
        return False
    finally:
        connection.close()


@_off_the_loop
def open_account(username: str) -> Account:
    account = Account(username, Producer.objects.get(users__in=_users(username)))
    account.folders.create()
    return account
