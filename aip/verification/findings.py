"""Everything that a verification can find, with its wording for a reader who is no technician."""

from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import TYPE_CHECKING

from django.utils.translation import gettext_lazy as _

if TYPE_CHECKING:
    from django.utils.functional import _StrOrPromise


class Severity(StrEnum):
    ERROR = "error"
    """The package is not sound."""
    UNCHECKED = "unchecked"
    """A check could not run, so the package is not shown to be sound."""
    NOTE = "note"


_ERROR, _UNCHECKED, _NOTE = Severity.ERROR, Severity.UNCHECKED, Severity.NOTE


class Fault(Enum):
    # The ZIP
    UNREADABLE = _UNCHECKED, _("The file cannot be opened.")
    NOT_A_ZIP = _UNCHECKED, _("This is neither a ZIP file nor an RdV. Choose the file just as it was downloaded.")
    BROKEN_ZIP = _ERROR, _("The ZIP is damaged or incomplete. The download may have been interrupted.")
    ENCRYPTED = _UNCHECKED, _("This file is protected by a password, so it cannot be read.")
    COMPRESSION = _UNCHECKED, _("This file is compressed in a way that cannot be read. Use the ZIP as downloaded.")
    TOO_LARGE = _UNCHECKED, _("This is too large to be checked.")
    DAMAGED = _ERROR, _("This file is damaged inside the ZIP.")
    REPEATED = _ERROR, _("The ZIP holds several files with this name, so there is no telling which one is meant.")

    # The index and the files
    NO_INDEX = _ERROR, _("The package has no readable index, the list of its files that the seal protects.")
    INVALID = _ERROR, _("This document does not have the structure that its standard requires.")
    MISSING = _ERROR, _("This file should be in the package, but is missing.")
    CHANGED = _ERROR, _("This file has changed: it is not the one that was preserved.")
    BAD_HASH = _UNCHECKED, _("The index gives no usable fingerprint for this file.")
    EXTRA = _ERROR, _("This file does not belong to the package: nothing sealed mentions it.")
    CLUTTER = _NOTE, _("A computer's file manager added this file. It is not part of the package.")
    WEAK_HASH = _NOTE, _("The index uses a kind of fingerprint that is no longer considered secure.")

    # Seals
    UNSEALED = _ERROR, _("No valid seal covers this package, so nothing proves that it is the one that was preserved.")
    NO_SEAL = _ERROR, _("This document should be sealed, but is not.")
    SEAL_BROKEN = _ERROR, _("The seal is broken: this document was changed after it was sealed, or is damaged.")
    PARTLY_SEALED = _ERROR, _("The seal on this document covers only a part of it.")
    SEAL_UNCHECKED = _UNCHECKED, _("The seal on this document could not be checked.")
    NOT_AS_SEALED = _ERROR, _("This document differs from the sealed copy beside it.")
    UNTRUSTED = _ERROR, _("The signer's certificate does not come from any of the authorities that you trust.")
    NOT_A_SIGNATORY = _ERROR, _("The signer is not among those who may seal this package for the conservator.")
    BAD_CERTIFICATE = _ERROR, _("The signer's certificate was not valid for this signature.")
    WEAK_SEAL = _ERROR, _("This seal could have been forged, and no trusted timestamp dates it to a safer time.")
    EXPIRED = (
        _NOTE,
        _(
            "The signer's certificate has expired since. It was valid on the date that the signer declares, "
            "but no trusted timestamp proves that date."
        ),
    )
    EVIDENCE_EXPIRED = (
        _NOTE,
        _(
            "The certificates of the signer and of the timestamp's authority have both expired, so the date of "
            "this seal can no longer be proved. Other programs will call it indeterminate."
        ),
    )
    SEAL_ABSENT = (
        _NOTE,
        _("The index names a seal of its own, which is not in the package. Only the seals listed here cover it."),
    )
    STAMP_BROKEN = _ERROR, _("This timestamp is damaged, or belongs to another document.")
    STAMP_UNTRUSTED = _NOTE, _("This timestamp is intact, but does not come from an authority that you trust.")

    # Chains
    NOT_IN_ELENCO = _ERROR, _("This elenco does not list the index that it is meant to seal.")
    NOT_IN_VOLUME = _ERROR, _("This volume of a serie does not list the package's index.")
    VOLUME_NOT_IN_SERIE = _ERROR, _("This volume is not one of those that the serie's sealed index lists.")
    NO_AGGREGATION_INDEX = _ERROR, _("The index of this serie or fascicolo is missing.")
    NO_VOLUME = _ERROR, _("The volume that ties the package to this serie is missing.")
    NOT_IN_FASCICOLO = _ERROR, _("This fascicolo does not list the package's index.")
    EARLIER_VERSION = (
        _NOTE,
        _("This aggregation holds an earlier version of the record. Its seal does not cover this one."),
    )

    def __init__(self, severity: Severity, message: "_StrOrPromise") -> None:
        self.severity = severity
        self.message = message


@dataclass(frozen=True, slots=True)
class Remark:
    fault: Fault
    path: str = ""
    detail: str = ""

    @property
    def severity(self) -> Severity:
        return self.fault.severity


class Rejected(Exception):
    """Ends the check of one file, or of one chain, with what was found."""

    def __init__(self, finding: Remark) -> None:
        super().__init__(finding)
        self.finding = finding
