"""A report in plain words, for the command line and the web page alike."""

import datetime
from collections.abc import Iterator

from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from aip.verification.findings import Remark
from aip.verification.report import Chain, Cover, PackageReport, Signing, Verdict


def headline(report: PackageReport) -> str:
    if report.is_rdv:
        return _headline_of_rdv(report)
    if report.verdict is Verdict.NOT_SOUND:
        return _("The package is NOT sound. Do not rely on it: ask the conservator for a new copy.")
    if report.verdict is Verdict.NOT_CHECKED:
        return _("The package could not be checked.")
    if not report.signers_checked:
        return _("The package matches its seals, but who sealed it was NOT checked.")
    if not report.signatories_checked:
        return _("The package is sound, but only the signer's authority was checked, NOT that it is the conservator.")
    return _("The package is sound: it is complete, and unchanged since the conservator sealed it.")


def _headline_of_rdv(report: PackageReport) -> str:
    if report.verdict is Verdict.NOT_SOUND:
        return _("The RdV is NOT sound. Do not rely on it: ask the conservator for a new copy.")
    if report.verdict is Verdict.NOT_CHECKED:
        return _("The RdV could not be checked.")
    if not report.signers_checked:
        return _("The RdV matches its seal, but who sealed it was NOT checked.")
    if not report.signatories_checked:
        return _("The RdV is sound, but only the signer's authority was checked, NOT that it is the conservator.")
    return _("The RdV is sound: it is unchanged since the conservator sealed it.")


def files(report: PackageReport) -> str:
    if report.is_rdv:
        return _("The files that it lists were not checked: they are in the package.")
    counts = {"intact": report.intact_files, "listed": report.files}
    return (
        ngettext(
            "%(intact)d of %(listed)d listed file is unchanged.",
            "%(intact)d of %(listed)d listed files are unchanged.",
            report.files,
        )
        % counts
    )


def seals_title(report: PackageReport) -> str:
    return _("Seal") if report.is_rdv else _("Seals that cover the package")


def chain(cover: Cover) -> str:
    return {
        Chain.DIRECT: _("A seal on the index itself"),
        Chain.ELENCO: _("A seal on an elenco that lists the index"),
        Chain.SERIE: _("A seal on a serie that holds the record"),
        Chain.FASCICOLO: _("A seal on a fascicolo that holds the record"),
        Chain.RDV: _("A seal on the RdV itself"),
    }[cover.chain]


def signing(found: Signing) -> Iterator[str]:
    names = {"name": found.signer.name, "issuer": found.signer.issuer_name, "form": found.form}
    yield _("Signed by %(name)s (%(form)s), with a certificate from %(issuer)s.") % names
    if found.stamped_at and found.stamp_trusted:
        yield _("Timestamped on %(time)s.") % {"time": _time(found.stamped_at)}
    elif found.stamped_at:
        yield _("A timestamp says %(time)s, but no trusted authority backs it.") % {"time": _time(found.stamped_at)}
    elif found.declared_at:
        yield _("The signer declares the date %(time)s.") % {"time": _time(found.declared_at)}
    if found.is_trial:
        yield _("This is a trial seal, which has no legal value.")


def limits(report: PackageReport) -> Iterator[str]:
    """What was left unchecked, whatever the verdict."""
    if report.covers and not report.signers_checked:
        yield _(
            "Anyone can make a seal under any name. To check the signer, ask the conservator for its list of "
            "signatories and give it with --signatories."
        )
    if report.covers and report.signers_checked and not report.signatories_checked:
        yield _(
            "An authority certifies many people, and any of them could have sealed this. Read the signer's name, "
            "or ask the conservator for its list of signatories."
        )
    if report.covers:
        yield _("This verification is offline: it does not ask whether a certificate has been revoked.")


def lines(report: PackageReport) -> Iterator[str]:
    yield headline(report)
    if report.problems:
        yield from ("", _("Problems"), *map(_finding, report.problems))
    if report.index_path:
        yield from ("", report.label or report.index_path, f"  {report.index_id}", f"  {files(report)}")
    if report.covers:
        yield from ("", seals_title(report))
    for cover in report.covers:
        yield f"  - {chain(cover)}"
        yield from (f"    {link}" for link in cover.links)
        yield from (f"    {sentence}" for each in cover.signings for sentence in signing(each))
    notes = [*map(_finding, report.notes), *(f"  - {sentence}" for sentence in limits(report))]
    if notes:
        yield from ("", _("Notes"), *notes)


def _finding(finding: Remark) -> str:
    where = f"{finding.path}: " if finding.path else ""
    return f"  - {where}{finding.fault.message}" + (f" ({finding.detail})" if finding.detail else "")


def _time(moment: datetime.datetime) -> str:
    return f"{timezone.localtime(moment):%d/%m/%Y %H:%M %Z}"
