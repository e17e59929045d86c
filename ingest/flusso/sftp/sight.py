"""A user's part of the folders that all a producer's users share."""

import errno
from collections.abc import Collection, Iterable
from pathlib import Path

from digip.producers.models import Producer, User
from digip.producers.shared_folders import SharedFolders
from ingest.flusso import reply_files
from ingest.flusso.models import Deposit
from ingest.flusso.reply_files import Reply
from ingest.models import Refusal, Sip
from ingest.models.visibility import level_in_doubt

Sight = dict[Path, bytes | None]
"""The paths that a user sees. With bytes, an RdC that also has other people's rows, as it is without them."""


def sees_what_is_in_doubt(user: User, producer: Producer) -> bool:
    """The user's own row has the producer as it is now, and not as it was at sign-in."""
    return user.is_superuser or (not user.unit_ids and user.clearance >= level_in_doubt(user.producer or producer))


def of_replies(user: User, producer: Producer, paths: Iterable[Path]) -> Sight:
    replies = {path: reply_files.read(path) for path in paths}
    seen = _followed(user, producer, replies.values())
    return {
        path: reply_files.rdc_of(reply.about(seen)) if reply and reply.subjects - seen else None
        for path, reply in replies.items()
        if reply is None or reply.subjects & seen
    }


def move_reply(user: User, producer: Producer, source: Path, target: Path | None) -> None:
    """Renames a file of RDV, or removes it. Of an RdC, other people's rows stay where they are."""
    folders = SharedFolders.of(producer)
    with reply_files.changing(producer):
        reply, replaced = reply_files.read(source), reply_files.read(target) if target else None
        seen = _followed(user, producer, [reply, replaced])
        if reply is None or not reply.subjects & seen:
            raise FileNotFoundError(errno.ENOENT, "No such file")
        staying, joined = reply.not_about(seen), replaced.not_about(seen) if replaced else []
        covers_another = replaced and replaced.subjects - seen and None in (reply.rows, replaced.rows)
        if target and (covers_another or not reply_files.may_be_named(reply, target.name)):
            raise PermissionError(errno.EACCES, "That name belongs to another answer")
        if target == source:
            return
        if target and not (staying or joined):
            source.replace(target)
            return
        if target:
            target.parent.stat()  # A rename makes no folders.
            reply_files.rewrite(folders, target, [*joined, *reply.about(seen)])
        reply_files.rewrite(folders, source, staying)


def _followed(user: User, producer: Producer, replies: Collection[Reply | None]) -> set[str]:
    """The subjects that the user could follow on the web. One that no row explains, as after a rebuild, is in doubt."""
    unexplained = {subject for reply in replies if reply for subject in reply.subjects}
    seen: set[str] = set()
    for table in (Sip.objects, Refusal.objects, Deposit.objects):
        rows = table.filter(uuid__in=unexplained - {reply_files.UNKNOWN})
        seen.update(map(str, rows.visible_to(user).values_list("uuid", flat=True)))
        unexplained -= seen
        if unexplained:
            unexplained.difference_update(map(str, rows.values_list("uuid", flat=True)))
    return seen | unexplained if unexplained and sees_what_is_in_doubt(user, producer) else seen
