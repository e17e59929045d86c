"""Who may sign in, and what each may do with each path. Asked at every operation, so a change takes effect at once."""

import contextlib
import logging
import os
import re
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import PurePosixPath
from typing import ParamSpec, TypeVar

from asgiref.sync import sync_to_async
from django.db import close_old_connections, connection
from django.db.models import QuerySet

from aip.clearance import sees_all_of
from digip.producers import authentication
from digip.producers.models import Producer, Role, User
from digip.shared_folders import Folder, SharedFolders
from digip.xmltools import printable
from ingest.flusso import replies
from ingest.flusso.models import Deposit
from ingest.flusso.uploads import Notes, readable_name
from ingest.models import Sip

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
        return await _off_the_loop(self._allowed)(paths, action)

    def _allowed(self, paths: Sequence[PurePosixPath], action: Action) -> list[PurePosixPath]:
        user = _users(self.username).filter(producer=self.producer).first()
        paths = [path for path in paths if not path.parts or path.parts[0] in Folder.__members__]
        if not user or not paths:
            return []
        if len(paths[0].parts) < 2:
            return paths if action is Action.SEE else []
        folder = Folder(paths[0].parts[0])
        if folder in INBOUND:
            if not user.has_role(Role.INGEST):
                return []
            return [path for path in paths if action is not Action.READ or self._may_read_upload(path)]
        if action is Action.WRITE:  # Nobody can forge a receipt.
            return []
        if folder is Folder.RIVERSAMENTO:
            return paths if sees_all_of(user, self.producer) else []
        if not user.has_role(Role.INGEST):
            return []
        hidden = _hidden_replies(user, {readable_name(os.fsencode(path.name)) for path in paths})
        return [path for path in paths if readable_name(os.fsencode(path.name)) not in hidden]

    def _may_read_upload(self, path: PurePosixPath) -> bool:
        """Nobody knows yet how confidential it is, so only its sender may."""
        with contextlib.suppress(FileNotFoundError):
            return Notes(self.folders).read((self.folders.root / path).lstat()).user == self.username
        return True


def _hidden_replies(user: User, names: set[str]) -> set[str]:
    """A reply is for those who could follow its SIP on the web."""
    sips, packages = _subjects(replies.ABOUT_A_SIP, names), _subjects(replies.ABOUT_A_ZIP, names)
    seen = set(map(str, Sip.objects.visible_to(user).filter(uuid__in=sips.values()).values_list("uuid", flat=True)))
    deposits = Deposit.objects.filter(producer=user.producer_id, name__in=packages.values())
    unseen = {*deposits.values_list("name", flat=True)} - {*deposits.visible_to(user).values_list("name", flat=True)}
    return {name for name in sips if sips[name] not in seen} | {name for name in packages if packages[name] in unseen}


def _subjects(pattern: re.Pattern[str], names: set[str]) -> dict[str, str]:
    return {name: found[1] for name in names if (found := pattern.match(name))}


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
