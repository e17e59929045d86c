from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Field, QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html_join
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _

from digip.backoffice import levels
from digip.backoffice.base import ConfigurationAdmin, EditorForm, works_for_conservator
from digip.backoffice.fields import ChecklistField
from digip.producers import channels, notices
from digip.producers.models import OrgUnit, Producer, Typology, User
from digip.producers.permissions import user_of

_IDENTITY = ("name", "ambiente", "ente", "struttura")
_AGREEMENT = ("is_active", "channels", "channels_off", "agreement_ends")
_EVIDENCE = ("firma_rdv", "protocollazione_rdv", "prot_cognome_destinatario", "firma_aip")
_HASHES = ("algoritmo_hash", "codifica_hash")
_ELENCHI = ("elenco_max_aip", "elenco_max_ore", "formato_firma", "firma_esterna", "firmatari_ammessi")


class ProducerForm(EditorForm[Producer]):
    class Meta:
        help_texts = {
            "name": _("As people know it, such as Comune di Roccascura."),
            "is_active": _("When off, its SIPs are refused. Its records stay, and its users can still read them."),
            "channels": _("REST is the web service; FLUSSO takes ZIPs over SFTP."),
            "flow_index": _("The kind of index inside the ZIPs that it sends over SFTP."),
            "agreement_ends": _("Leave it empty while no end is agreed."),
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in () if levels.is_free(self.editor) else levels.READING_OF_LEVELS:
            levels.reserve(self.fields[name])

    def clean(self) -> dict[str, Any]:
        super().clean()
        levels.refuse_lowering(self, self.editor, "riservatezza_default", "riservatezza_riservato")
        return self.cleaned_data


class NoticeForm(forms.Form):
    subject = forms.CharField(label=_("Subject of the e-mail"), max_length=150)
    text = forms.CharField(
        label=_("Text"), widget=forms.Textarea, help_text=_("Say what stops, from when, and until when.")
    )
    # What admin needs to find the action and the producers again.
    action = forms.CharField(widget=forms.HiddenInput, initial="send_notice")
    _selected_action = forms.Field(widget=forms.MultipleHiddenInput)


@admin.register(Producer)
class ProducerAdmin(ConfigurationAdmin[Producer]):
    owner = "pk"
    form = ProducerForm
    list_display = ["name", "ente", "struttura", "channels", "is_active", "email"]
    search_fields = ["name", "ente", "struttura"]
    actions = ["send_notice"]
    save_on_top = True
    fieldsets = [
        (_("Who it is"), {"fields": [*_IDENTITY, "related"]}),
        (_("Agreement"), {"fields": _AGREEMENT}),
        (_("E-mail and signing in"), {"fields": ["email", "daily_digest", "require_totp"]}),
        (
            _("Checks on its SIPs"),
            {
                "fields": [
                    "ingest_check_chiave",
                    "ingest_hash_check_enable",
                    "max_length_filename",
                    "profilo_verifica_firma",
                ]
            },
        ),
        (
            _("Confidentiality"),
            {
                "description": _("These decide the level of new packages. Those already preserved keep theirs."),
                "fields": ["riservatezza_default", "riservatezza_riservato", "riservatezza_metadato"],
            },
        ),
        (_("Reports and seals"), {"fields": _EVIDENCE + _HASHES, "classes": ["collapse"]}),
        (_("Elenchi and serie"), {"fields": _ELENCHI, "classes": ["collapse"]}),
        (
            _("Packages"),
            {
                "fields": ["descrittore_sip", "descrittore_aip", "descrittore_dip", "periodo_conservazione_dip"],
                "classes": ["collapse"],
            },
        ),
        (
            "FLUSSO",
            {"fields": ["flow_index", "flusso_fasce_orarie", "sincro_tipologia_xpath"], "classes": ["collapse"]},
        ),
        (
            _("Import from another conservator"),
            {"fields": ["import_tipologia", "import_indice_regex", "import_xslt"], "classes": ["collapse"]},
        ),
    ]

    def get_fieldsets(self, request: HttpRequest, obj: Producer | None = None) -> Any:
        absent = () if channels.further() else ("channels_off",)
        return [
            (title, {**options, "fields": [name for name in options["fields"] if name not in absent]})
            for title, options in super().get_fieldsets(request, obj)
        ]

    def formfield_for_dbfield(self, db_field: "Field[Any, Any]", request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name != "channels_off":
            return super().formfield_for_dbfield(db_field, request, **kwargs)
        label, help_text = capfirst(db_field.verbose_name), _("It has each of these channels unless you tick it.")
        return ChecklistField(label=label, help_text=help_text, required=False, choices=channels.further)

    def get_readonly_fields(self, request: HttpRequest, obj: Producer | None = None) -> list[str]:
        """What the conservator answers for is not the producer's to change."""
        reserved = [] if works_for_conservator(request) else [*_IDENTITY, *_AGREEMENT, *_EVIDENCE, *_HASHES, *_ELENCHI]
        return ["related", *reserved]

    def has_add_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return works_for_conservator(request)

    def has_delete_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    @admin.display(description=_("See also"))
    def related(self, producer: Producer) -> str:
        if producer.pk is None:
            return str(_("Save it first; then add its typologies, units and users."))
        links = (
            (reverse(f"admin:producers_{opts.model_name}_changelist"), producer.pk, capfirst(opts.verbose_name_plural))
            for opts in (Typology._meta, OrgUnit._meta, User._meta)
        )
        return format_html_join(" · ", '<a href="{}?producer__id__exact={}">{}</a>', links)

    @admin.action(description=_("E-mail a notice to the selected producers"), permissions=["add"])
    def send_notice(self, request: HttpRequest, producers: QuerySet[Producer]) -> HttpResponse | None:
        if not notices.can_send():
            messages.error(request, _("No mail server is set. Whoever runs the service must give DIGIP_EMAIL_URL."))
            return None
        form = NoticeForm(
            request.POST if "subject" in request.POST else None,
            initial={"_selected_action": [producer.pk for producer in producers]},
        )
        if not form.is_valid():
            text = _("Each of these gets a message of its own: %(names)s.") % {"names": ", ".join(map(str, producers))}
            return self.ask(request, _("Notice to producers"), text, form, _("Send the notice"))
        subject, text = form.cleaned_data["subject"], form.cleaned_data["text"]
        _report(request, notices.notify(producers, subject, text, user_of(request)))
        return None


def _report(request: HttpRequest, delivery: notices.Delivery) -> None:
    failed = [f"{producer} ({cause})" for producer, cause in delivery.failed.items()]
    for level, sentence, names in (
        (messages.SUCCESS, _("Sent to: %(names)s."), delivery.sent),
        (messages.WARNING, _("Not sent, for lack of an address, to: %(names)s."), delivery.without_address),
        (messages.ERROR, _("The mail server did not take the message for: %(names)s."), failed),
    ):
        if names:
            messages.add_message(request, level, sentence % {"names": ", ".join(map(str, names))})
