"""Command-line values shared by `digip trust` and `digip inspect`."""

import datetime
import re
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from django.utils import timezone

from digip.signatures import certificates
from digip.signatures.certificates import Certificate


def moment(text: str) -> datetime.datetime:
    try:
        value = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a time such as 2024-05-31 or 2024-05-31T12:00+02:00") from None
    return value if value.tzinfo else timezone.make_aware(value)


def readable_file(text: str) -> Path:
    if not Path(text).is_file():
        raise ArgumentTypeError(f"{text} is not a file")
    return Path(text)


def certificate_file(text: str) -> tuple[Certificate, ...]:
    try:
        return certificates.load_file(readable_file(text).read_bytes())
    except ValueError as error:
        raise ArgumentTypeError(f"{text}: {error}") from None


def add_list_signer(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--list-signer",
        type=_fingerprints,
        action="extend",
        default=[],
        metavar="CERT",
        help="who may sign a trusted list: a certificate file, or its SHA-256 fingerprint",
    )


def _fingerprints(text: str) -> list[str]:
    return [bare] if (bare := fingerprint(text)) else [found.fingerprint for found in certificate_file(text)]


def fingerprint(text: str) -> str | None:
    """A SHA-256 fingerprint, however it is spaced."""
    bare = re.sub(r"[\s:]", "", text).lower()
    return bare if re.fullmatch(r"[0-9a-f]{64}", bare) else None
