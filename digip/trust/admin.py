import datetime
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from digip.signatures import certificates
from digip.signatures.certificates import Certificate
from digip.trust.models import HoldsCertificate, ListedService, TrustedCertificate, TrustedList

_MAX_FILE = 1024 * 1024


class NewCertificateForm(forms.ModelForm[TrustedCertificate]):
    file = forms.FileField(label=_("Certificate"), help_text=_("One certificate, as PEM or DER (.pem, .cer, .crt)."))

    class Meta:
        model = TrustedCertificate
        fields = ["file", "purpose", "enabled"]

    def clean_file(self) -> Certificate:
        upload = self.cleaned_data["file"]
        try:
            first, *others = certificates.load_file(upload.read(_MAX_FILE))
        except ValueError:
            raise forms.ValidationError(_("This file is not a certificate.")) from None
        if others:
            raise forms.ValidationError(_("This file holds several certificates. Add them one at a time."))
        return first

    def clean(self) -> None:
        if found := self.cleaned_data.get("file"):
            held = TrustedCertificate.objects.filter(fingerprint=found.fingerprint)
            if held.filter(purpose=self.cleaned_data.get("purpose", "")).exists():
                raise forms.ValidationError(_("This certificate is already here."))
            self.instance.name, self.instance.der = found.subject.short, found.der
            self.instance.fingerprint = found.fingerprint


class CertificateColumns:
    @admin.display(description=_("issued to"))
    def subject(self, row: HoldsCertificate) -> str:
        return str(row.certificate.subject)

    @admin.display(description=_("expires on"))
    def expires(self, row: HoldsCertificate) -> datetime.date:
        return row.certificate.not_after.date()


class Imported:
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False


@admin.register(TrustedCertificate)
class TrustedCertificateAdmin(CertificateColumns, admin.ModelAdmin[TrustedCertificate]):
    list_display = ["name", "purpose", "expires", "enabled"]
    list_filter = ["purpose", "enabled"]
    search_fields = ["name", "fingerprint"]

    def get_form(
        self, request: HttpRequest, obj: TrustedCertificate | None = None, change: bool = False, **kwargs: Any
    ) -> type[forms.ModelForm[TrustedCertificate]]:
        return super().get_form(request, obj, change, **(kwargs if obj else kwargs | {"form": NewCertificateForm}))

    def get_readonly_fields(self, request: HttpRequest, obj: TrustedCertificate | None = None) -> list[str]:
        return ["purpose", "subject", "expires", "fingerprint", "changed_at"] if obj else []


@admin.register(TrustedList)
class TrustedListAdmin(Imported, admin.ModelAdmin[TrustedList]):
    list_display = ["territory", "sequence", "issued", "next_update", "current", "changed_at"]
    readonly_fields = ["changed_at"]

    @admin.display(description=_("up to date"), boolean=True)
    def current(self, row: TrustedList) -> bool:
        return row.is_current


@admin.register(ListedService)
class ListedServiceAdmin(CertificateColumns, Imported, admin.ModelAdmin[ListedService]):
    list_display = ["name", "provider", "source", "expires", "approved"]
    list_filter = ["source", "timestamps_only"]
    list_select_related = ["source"]
    search_fields = ["name", "provider"]
    fields = ["provider", "subject", "source", "timestamps_only", "expires", "approved"]

    @admin.display(description=_("approved now"), boolean=True)
    def approved(self, row: ListedService) -> bool:
        return row.anchor.approved_at(timezone.now())

    def has_delete_permission(self, request: HttpRequest, obj: ListedService | None = None) -> bool:
        """Only together with its list."""
        page = request.resolver_match.url_name if request.resolver_match else None
        return "trustedlist" in (page or "") and super().has_delete_permission(request, obj)
