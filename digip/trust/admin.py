import datetime
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from digip.localising import speaks_italian
from digip.signatures import certificates
from digip.signatures.certificates import Certificate
from digip.signatures.content import MAX_IN_MEMORY
from digip.trust import arguments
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


class SeveralFilesInput(forms.FileInput):
    allow_multiple_selected = True


class SeveralFilesField(forms.FileField):
    widget = SeveralFilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        one = super().clean
        return [one(upload) for upload in data or [None]]


class ListsForm(forms.Form):
    lists = SeveralFilesField(label=_("Lists"), help_text=_("One or more XML files, in any order."))
    signer = forms.CharField(
        label=_("SHA-256 fingerprint of the signer"),
        required=False,
        widget=forms.TextInput({"size": 64}),
        help_text=_("Only for the first EU list. Take it from the Official Journal of the EU, never from the list."),
    )

    def clean_lists(self) -> dict[str, bytes]:
        uploads = self.cleaned_data["lists"]
        if sum(upload.size for upload in uploads) > MAX_IN_MEMORY:
            raise forms.ValidationError(_("These files are too large to be trusted lists."))
        if len({upload.name for upload in uploads}) < len(uploads):
            raise forms.ValidationError(_("Two of these files have the same name."))
        return {upload.name: upload.read() for upload in uploads}

    def clean_signer(self) -> str | None:
        text = self.cleaned_data["signer"]
        if text and not arguments.fingerprint(text):
            raise forms.ValidationError(_("A SHA-256 fingerprint has 64 hexadecimal digits."))
        return arguments.fingerprint(text)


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

    def has_add_permission(self, request: HttpRequest) -> bool:
        """Whoever loads a list decides whom to trust, as whoever adds a certificate does."""
        return request.user.has_perms(["trust.add_trustedlist", "trust.add_trustedcertificate"])

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        from digip.signatures.trusted_lists import BadList
        from digip.trust import importing

        if not self.has_add_permission(request):
            raise PermissionDenied
        form = ListsForm(request.POST, request.FILES) if request.method == "POST" else ListsForm()
        if form.is_valid():
            signers = list(filter(None, [form.cleaned_data["signer"]]))
            try:
                editions = importing.import_lists(form.cleaned_data["lists"], signers, user=request.user)
            except BadList as error:
                cause = error.italian if speaks_italian() else error
                form.add_error("lists", _("Nothing was loaded. %(cause)s") % {"cause": cause})
            else:
                loaded = ", ".join(f"{edition.territory} {edition.sequence}" for edition in editions)
                self.message_user(request, _("Lists in use: %(lists)s.") % {"lists": loaded})
                return redirect("admin:trust_trustedlist_changelist")
        context = {
            "opts": self.opts,
            "title": _("Load trusted lists"),
            "text": _("Load the EU's list of lists with the national lists. Each signature is checked first."),
            "form": form,
            "button": _("Load the lists"),
        }
        return TemplateResponse(request, "admin/ask.html", self.admin_site.each_context(request) | context)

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
