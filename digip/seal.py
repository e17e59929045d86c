"""The installation's seal and timestamp authority, as the settings describe them."""

import datetime
import functools
import logging
from dataclasses import dataclass, field
from pathlib import Path

from cryptography import x509
from django.conf import settings
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext as _

from digip.signatures.signing import keys
from digip.signatures.signing.errors import SealError
from digip.signatures.signing.folder import SealFolder
from digip.signatures.signing.seal import Seal
from digip.signatures.signing.timestamps import Authority
from digip.stamping.breaks import Break
from digip.stamping.purchases import MeteredAuthority

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Source:
    """Where the key comes from. A process loads each source once."""

    folder: SealFolder
    pkcs12: str
    module: str
    token: str
    key: str
    certificates: str
    password: str = field(repr=False)
    timeout: float

    @property
    def is_trial(self) -> bool:
        return not (self.pkcs12 or self.module)


def current() -> Seal:
    """Raises SealError if the configured seal cannot be loaded. It never falls back on the trial seal."""
    return _load(_source(), _authority())


def ensure_trial_seal() -> None:
    source = _source()
    if source.is_trial:
        source.folder.ensure_trial()


def timestamp(data: bytes) -> bytes | None:
    """An RFC 3161 response over `data`, or None if no authority is configured. Raises TimestampError."""
    authority = _authority()
    return authority.stamp(data) if authority else None


def stamping_break() -> Break | None:
    """Why timestamps last failed, unless they have worked since. Raises RedisError."""
    authority = _authority()
    return authority.breaks.latest() if authority else None


def folder() -> SealFolder:
    return _source().folder


def roots() -> list[x509.Certificate]:
    """The root of every seal that this installation has used, so that old packages verify after a change of key."""
    return _source().folder.roots()


def warnings() -> list[str]:
    """What an administrator should know about the seal, in the active language."""
    try:
        seal = current()
    except SealError as error:
        return [_("The seal cannot be used, so packages are waiting: %(cause)s") % {"cause": error}]
    trial = [_("Packages are sealed with the trial seal, which has no legal value.")] if seal.is_trial else []
    return trial + _validity_warnings(seal)


def _validity_warnings(seal: Seal) -> list[str]:
    now = timezone.now()
    date, message = seal.valid_until, ""
    if now < seal.valid_from:
        date, message = seal.valid_from, _("The seal “%(name)s” is not valid until %(date)s, so packages are waiting.")
    elif now > date:
        message = _("The seal “%(name)s” expired on %(date)s. Packages wait until it is replaced.")
    elif date - now < datetime.timedelta(days=settings.SEAL_WARNING_DAYS):
        message = _("The seal “%(name)s” expires on %(date)s. Replace it before then.")
    return [message % {"name": seal.name, "date": date_format(timezone.localdate(date))}] if message else []


def _source() -> _Source:
    return _Source(
        SealFolder(settings.SEAL_FOLDER),
        settings.SEAL_PKCS12,
        settings.SEAL_PKCS11_MODULE,
        settings.SEAL_PKCS11_TOKEN,
        settings.SEAL_PKCS11_KEY,
        settings.SEAL_CERTIFICATES,
        settings.SEAL_PASSWORD,
        settings.SEAL_PKCS11_TIMEOUT,
    )


def _authority() -> MeteredAuthority | None:
    if not settings.TSA_URL:
        return None
    trusted = _certificates(settings.TSA_CERTIFICATES)
    return MeteredAuthority(
        settings.TSA_URL,
        settings.TSA_USERNAME,
        settings.TSA_PASSWORD,
        settings.TSA_POLICY,
        trusted,
        settings.TSA_TIMEOUT,
    )


@functools.cache
def _certificates(path: str) -> tuple[x509.Certificate, ...]:
    return tuple(keys.read_certificates(Path(path))) if path else ()


@functools.cache
def _load(source: _Source, authority: Authority | None) -> Seal:
    key, certificates = _key_and_certificates(source)
    seal = Seal(key, [*certificates, *_certificates(source.certificates)], authority)
    source.folder.remember(seal.chain[-1])
    source.folder.allow(seal.signatory)
    for warning in _validity_warnings(seal):
        logger.warning(warning)
    return seal


def _key_and_certificates(source: _Source) -> tuple[keys.Key, list[x509.Certificate]]:
    if source.pkcs12 and source.module:
        raise SealError("Set DIGIP_SEAL_PKCS12 or DIGIP_SEAL_PKCS11_MODULE, not both")
    if source.pkcs12:
        return keys.read_pkcs12(Path(source.pkcs12), source.password)
    if source.module:
        from digip.signatures.signing.hsm import Device, DeviceKey

        key = DeviceKey(Device(source.module, source.token, source.key, source.password), source.timeout)
        return key, key.certificates()
    source.folder.ensure_trial()
    return source.folder.read_trial()
