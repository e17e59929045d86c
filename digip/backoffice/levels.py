"""A producer's administrator may raise the level of future records, but never bring within her sight what is not."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import ManyToOneRel, Q
from django.utils.translation import gettext_lazy as _

from digip.producers.models import Restricted, Typology, User

READING_OF_LEVELS = (
    "riservatezza_metadato",
    "sincro_tipologia_xpath",
    "import_tipologia",
    "import_indice_regex",
    "import_xslt",
)
"""Parameters that say where a level, or the typology that sets one, is read. Any level may depend on them."""

_RESERVED = _("Confidentiality levels depend on this, so only the conservator can change it.")


def is_free(editor: User) -> bool:
    """The conservator answers for levels, and a superuser sees them all."""
    return editor.all_producers or editor.is_superuser


def reserve(field: forms.Field) -> None:
    field.disabled, field.help_text = True, _RESERVED


def refuse_lowering(form: forms.ModelForm[Any], editor: User, *names: str) -> None:
    """For a form's `clean`, when its instance still holds what is stored."""
    for name in names if form.instance.pk and not is_free(editor) else ():
        stored = getattr(form.instance, name)
        if stored > editor.clearance and form.cleaned_data.get(name, stored) < stored:
            message = _("This level is above your clearance, which is %(own)s: only the conservator can lower it.")
            form.add_error(name, ValidationError(message, params={"own": editor.clearance}))


def asks_for_level(typology: Typology, field: str) -> bool:
    """Whether this list of names, or this schema, is what lets a sender state a level."""
    wanted, value = typology.producer.riservatezza_metadato.casefold(), getattr(typology, field)
    return wanted in (value.casefold() if isinstance(value, str) else [name.casefold() for name in value])


def is_guarded(typology: Typology, editor: User) -> bool:
    """Whether its name must stay taken. Otherwise she could give it to a typology with a lower level, or with none."""
    fields = ("specific_data", "specific_data_xsd", "document_data", "document_data_xsd")
    return not is_free(editor) and (
        typology.confidentiality > editor.clearance or any(asks_for_level(typology, field) for field in fields)
    )


def may_take_over(editor: User, other: User) -> bool:
    """A sender sees what they sent whatever its level, and so would whoever gave them a new password or key."""
    if is_free(editor) or editor == other:
        return True
    cleared = Q(confidentiality__lte=editor.clearance) & (Q(org_unit__in=editor.unit_ids) if editor.unit_ids else Q())
    sent = Q(producer=other.producer_id, user=other)
    return not any(
        relation.related_model._base_manager.filter(sent).exclude(cleared).exists()
        for relation in User._meta.get_fields(include_hidden=True)
        if isinstance(relation, ManyToOneRel)
        and relation.field.name == "user"
        and issubclass(relation.related_model, Restricted)
    )
