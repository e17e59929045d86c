"""What a session can do with files: only what is written here, and only inside the four folders."""

import asyncio
import fcntl
import io
import os
import posixpath
import stat
import tempfile
from collections.abc import AsyncIterator, Iterator
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import cast

import asyncssh
from asyncssh import SFTPAttrs, SFTPName

from digip.producers.shared_folders import Folder
from ingest.flusso.sftp.accounts import INBOUND, Account, Action
from ingest.flusso.sftp.sight import Sight
from ingest.flusso.uploads import Note, Notes

_MAX_OPEN_FILES = 64
_LISTING_BATCH = 500
_OPEN_FLAGS = {asyncssh.FXF_APPEND: os.O_APPEND, asyncssh.FXF_CREAT: os.O_CREAT, asyncssh.FXF_EXCL: os.O_EXCL}


class Files(asyncssh.SFTPServer):
    def __init__(self, channel: asyncssh.SSHServerChannel[bytes], account: Account) -> None:
        super().__init__(channel)
        self._account = account
        self._notes = Notes(account.folders)
        self._open: set[object] = set()
        self._ended = False

    def map_path(self, path: bytes) -> bytes:
        """Every inherited operation on a path starts here, so links and whatever asyncssh adds are refused."""
        raise asyncssh.SFTPOpUnsupported("Operation not supported")

    def format_user(self, uid: int | None) -> str:
        return "digip"

    def format_group(self, gid: int | None) -> str:
        return "digip"

    def realpath(self, path: bytes) -> bytes:
        return os.fsencode("/" + "/".join(_virtual(path).parts))

    async def stat(self, path: bytes) -> SFTPAttrs:
        return _attributes(*await self._seen(path, Action.SEE))

    async def lstat(self, path: bytes) -> SFTPAttrs:
        return await self.stat(path)

    async def statvfs(self, path: bytes) -> os.statvfs_result:
        return os.statvfs(await self._local(path, Action.SEE))

    async def scandir(self, path: bytes) -> AsyncIterator[SFTPName]:
        folder = await self._local(path, Action.SEE)
        for name in (b".", b".."):
            yield SFTPName(name, attrs=SFTPAttrs.from_local(folder.lstat()))
        with os.scandir(folder) as entries:
            while batch := [_virtual(path) / entry.name for entry in islice(entries, _LISTING_BATCH)]:
                for listed in _listed(await self._account.sight(batch, Action.SEE)):
                    yield listed

    async def open(self, path: bytes, pflags: int, attrs: SFTPAttrs) -> io.FileIO:
        if len(self._open) >= _MAX_OPEN_FILES:
            raise asyncssh.SFTPFailure("Too many open files")
        if pflags & asyncssh.FXF_WRITE:
            file = await self._open_upload(await self._local(path, Action.WRITE), pflags)
        else:
            local, own_rows = await self._seen(path, Action.READ)
            file = _open_regular(local, os.O_RDONLY, "r") if own_rows is None else _open_copy(local, own_rows)
        self._open.add(file)
        return file

    def write(self, file_obj: object, offset: int, data: bytes) -> int:
        # On a nearly full disk a write comes up short without an error; the next one raises it.
        written = 0
        while written < len(data):
            written += os.pwrite(cast(io.FileIO, file_obj).fileno(), data[written:], offset + written)
        return written

    def close(self, file_obj: object) -> None:
        self._open.discard(file_obj)
        file = cast(io.FileIO, file_obj)
        if file.writable():
            # asyncssh also closes the files of a lost connection, and then calls `exit` at once.
            asyncio.get_running_loop().call_soon(self._close_upload, file)
        else:
            file.close()

    def exit(self) -> None:
        self._ended = True
        self.channel.exit(0)  # Without a status, scp reports a failure.

    async def setstat(self, path: bytes, attrs: SFTPAttrs) -> None:
        """Clients set times and modes after an upload, and fail if refused. Neither matters here."""
        size = (await self.stat(path)).size
        if attrs.size not in (None, size):
            raise asyncssh.SFTPOpUnsupported("Open the file to change its size")

    async def lsetstat(self, path: bytes, attrs: SFTPAttrs) -> None:
        await self.setstat(path, attrs)

    def fsetstat(self, file_obj: object, attrs: SFTPAttrs) -> None:
        file = cast(io.FileIO, file_obj)
        if attrs.size not in (None, os.fstat(file.fileno()).st_size):
            file.truncate(attrs.size)

    async def mkdir(self, path: bytes, attrs: SFTPAttrs) -> None:
        (await self._local(path, Action.ARRANGE)).mkdir()

    async def rmdir(self, path: bytes) -> None:
        (await self._local(path, Action.ARRANGE)).rmdir()

    async def remove(self, path: bytes) -> None:
        file = await self._local(path, Action.ARRANGE)
        if _is_reply(path, file):
            await self._account.move_reply(file, None)
        else:
            self._notes.forget(file.lstat())
            file.unlink()

    async def rename(self, oldpath: bytes, newpath: bytes) -> None:
        target = await self._local(newpath, Action.ARRANGE)
        if target.exists() and await self._account.allowed([_virtual(newpath)], Action.SEE):
            raise asyncssh.SFTPFileAlreadyExists("File already exists")
        await self.posix_rename(oldpath, newpath)

    async def posix_rename(self, oldpath: bytes, newpath: bytes) -> None:
        source, target = await self._local(oldpath, Action.ARRANGE), await self._local(newpath, Action.ARRANGE)
        folders = {Folder(_virtual(path).parts[0]) for path in (oldpath, newpath)}
        if len(folders) > 1 and not folders <= INBOUND:
            raise asyncssh.SFTPPermissionDenied("Permission denied")
        if _is_reply(oldpath, source):
            await self._account.move_reply(source, target)
            return
        if target.is_file() and target != source:
            self._notes.forget(target.lstat())
        source.replace(target)

    async def _local(self, path: bytes, action: Action) -> Path:
        return (await self._seen(path, action))[0]

    async def _seen(self, path: bytes, action: Action) -> tuple[Path, bytes | None]:
        """The place on the disk and, of an RdC that others have rows in, the user's part."""
        virtual = _virtual(path)
        local = self._account.folders.root / virtual
        if local.resolve() != local:  # Another server or a share may have left a link.
            raise asyncssh.SFTPPermissionDenied("Links are not followed")
        if local in (seen := await self._account.sight([virtual], action)):
            return local, seen[local]
        # A client that polls for its receipt must hear the same whether or not a colleague has one of that name.
        if action is Action.SEE or (action is Action.READ and not await self._account.allowed([virtual], Action.SEE)):
            raise asyncssh.SFTPNoSuchFile("No such file")
        raise asyncssh.SFTPPermissionDenied("Permission denied")

    async def _open_upload(self, path: Path, pflags: int) -> io.FileIO:
        if path.is_file():
            sender = self._notes.read(path.lstat()).user
            if sender != self._account.username and (sender or not pflags & asyncssh.FXF_TRUNC):
                raise asyncssh.SFTPPermissionDenied("Another user's upload has this name")
        flags = os.O_WRONLY | sum(flag for sftp_flag, flag in _OPEN_FLAGS.items() if pflags & sftp_flag)
        file = _open_regular(path, flags, "w")
        while not _hold(file, path):
            file.close()
            await asyncio.sleep(0.05)
            file = _open_regular(path, flags, "w")
        if pflags & asyncssh.FXF_TRUNC:
            file.truncate(0)
        self._notes.write(os.fstat(file.fileno()), Note(self._account.username))
        return file

    def _close_upload(self, file: io.FileIO) -> None:
        with file:
            status = os.fstat(file.fileno())
            self._notes.write(status, Note(self._account.username, status.st_size, closed=not self._ended))


def _virtual(path: bytes) -> PurePosixPath:
    """From the root of the four folders, above which `..` does not climb."""
    return PurePosixPath(posixpath.normpath("/" + os.fsdecode(path)).lstrip("/"))


def _is_reply(path: bytes, local: Path) -> bool:
    return _virtual(path).parts[0] == Folder.RDV and not local.is_dir()


def _attributes(path: Path, own_rows: bytes | None) -> SFTPAttrs:
    attrs = SFTPAttrs.from_local(path.lstat())
    if own_rows is not None:
        attrs.size = len(own_rows)
    return attrs


def _listed(sight: Sight) -> Iterator[SFTPName]:
    for path, own_rows in sight.items():
        try:
            attrs = _attributes(path, own_rows)
        except FileNotFoundError:
            continue
        if not stat.S_ISLNK(attrs.permissions or 0):
            yield SFTPName(os.fsencode(path.name), attrs=attrs)


def _open_copy(original: Path, data: bytes) -> io.FileIO:
    """A real file with no name, because asyncssh asks the system about it."""
    status = original.lstat()
    with tempfile.TemporaryFile() as copy:
        copy.write(data)
        copy.flush()
        os.fchmod(copy.fileno(), stat.S_IMODE(status.st_mode))
        os.utime(copy.fileno(), ns=(status.st_atime_ns, status.st_mtime_ns))
        return io.FileIO(os.dup(copy.fileno()), "r")


def _open_regular(path: Path, flags: int, mode: str) -> io.FileIO:
    descriptor = os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o666)
    if not stat.S_ISREG(os.fstat(descriptor).st_mode):
        os.close(descriptor)
        raise asyncssh.SFTPFailure("Not a file")
    return io.FileIO(descriptor, mode)


def _hold(file: io.FileIO, path: Path) -> bool:
    """Keeps the pick-up away from a file. False if it is taking that file right now."""
    try:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(file.fileno()), path.lstat())
    except (BlockingIOError, FileNotFoundError):
        return False
