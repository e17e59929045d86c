from django import forms
from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.template.defaultfilters import filesizeformat
from django.utils.translation import gettext_lazy as _
from django.views import View
from django.views.decorators.http import require_safe

from aip.verification import signatories, wording
from aip.verification.packages import verify
from aip.verification.report import PackageReport, Verdict
from digip.producers.permissions import RoleRequiredMixin
from digip.signatures import certificates
from digip.signatures.trust import Anchor, TrustStore
from digip.storage.scratch import scratch_folder

_MAX_CERTIFICATES_BYTES = 1024 * 1024
_TONES = {Verdict.SOUND: "success", Verdict.NOT_SOUND: "danger", Verdict.NOT_CHECKED: "warning"}


class PackageForm(forms.Form):
    package = forms.FileField(
        label=_("Package"),
        widget=forms.FileInput({"accept": ".zip,.p7m,.tsd"}),
        help_text=_("The ZIP of an AIP or a DIP, or an RdV. It is checked and then discarded."),
    )
    authority = forms.FileField(
        label=_("Certificate of the authority to trust"),
        required=False,
        help_text=_("Only for another conservator's package. Otherwise only this service's own seals are accepted."),
    )

    def clean_package(self) -> "UploadedFile[bytes]":
        package: UploadedFile[bytes] = self.cleaned_data["package"]
        if (package.size or 0) > settings.MAX_REQUEST_BYTES:
            message = _("The file is larger than %(size)s. Check it with “digip verify”.")
            raise forms.ValidationError(message % {"size": filesizeformat(settings.MAX_REQUEST_BYTES)})
        return package

    def clean_authority(self) -> list[Anchor]:
        file = self.cleaned_data["authority"]
        try:
            return [Anchor(each) for each in certificates.load_file(file.read(_MAX_CERTIFICATES_BYTES))] if file else []
        except ValueError as error:
            raise forms.ValidationError(_("This file holds no certificate.")) from error


class VerifyView(RoleRequiredMixin, View):
    def get(self, request: HttpRequest) -> HttpResponse:
        return render(request, "verification/form.html", {"form": PackageForm()})

    def post(self, request: HttpRequest) -> HttpResponse:
        form = PackageForm(request.POST, request.FILES)
        if not form.is_valid():
            return render(request, "verification/form.html", {"form": form})
        package, authorities = form.cleaned_data["package"], form.cleaned_data["authority"]
        trust, allowed = (TrustStore(authorities), None) if authorities else (signatories.trust(), signatories.known())
        with scratch_folder() as scratch:
            limit = settings.MAX_REQUEST_BYTES
            report = verify(package.file, trust, scratch=scratch, max_bytes=limit, signatories=allowed)
        return render(request, "verification/report.html", {"name": package.name, **_worded(report)})


@require_safe
def signatories_file(request: HttpRequest) -> HttpResponse:
    """Public: whoever is given a package needs it, and has no login."""
    headers = {"Content-Disposition": 'attachment; filename="firmatari.pem"'}
    return HttpResponse(signatories.known().pem(), "application/x-pem-file", headers=headers)


def _worded(report: PackageReport) -> dict[str, object]:
    return {
        "report": report,
        "tone": _TONES[report.verdict],
        "headline": wording.headline(report),
        "files": wording.files(report),
        "seals_title": wording.seals_title(report),
        "covers": [
            (wording.chain(cover), cover.links, [line for each in cover.signings for line in wording.signing(each)])
            for cover in report.covers
        ],
        "limits": list(wording.limits(report)),
    }
