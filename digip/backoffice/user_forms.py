"""Nobody hands out, or takes over, more than they hold."""

from typing import Any

from django import forms
from django.contrib.auth.forms import AdminPasswordChangeForm, AdminUserCreationForm
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from digip.backoffice import levels
from digip.backoffice.base import EditorForm
from digip.backoffice.fields import Checklist, ChecklistField
from digip.producers.models import OrgUnit, Role, User

_units = User._meta.get_field("units")


def covers(editor: User, other: User) -> bool:
    """Whether `editor` holds every right of `other`. Setting someone's password is a way to become them."""
    if editor.is_superuser:
        return True
    within_units = not editor.unit_ids or (bool(other.unit_ids) and set(other.unit_ids) <= set(editor.unit_ids))
    return (
        not other.is_superuser
        and set(other.roles) <= set(editor.roles)
        and other.clearance <= editor.clearance
        and within_units
    )


def _password_or_none() -> forms.ChoiceField:
    """Django's own wording of this has no Italian."""
    return forms.ChoiceField(
        label=_("Signs in with a password"),
        choices=[("true", _("Yes")), ("false", _("No"))],
        initial="true",
        widget=forms.RadioSelect({"class": "radiolist inline"}),
        help_text=_("Choose No for a user who has only a digital identity or an SSH key."),
    )


class _Assigning(forms.ModelForm[User]):
    def clean(self) -> dict[str, Any]:
        """An empty choice must never stand for every producer. A user who is turned off needs none."""
        super().clean()
        given = self.cleaned_data
        chosen = given.get("producer") or given.get("all_producers", self.instance.all_producers)
        if "producer" in given and not chosen and given.get("is_active", True):
            self.add_error("producer", _("Choose a producer. For the conservator's own staff, tick All producers."))
        return given


class NewUserForm(_Assigning, AdminUserCreationForm[User]):
    usable_password = _password_or_none()


def password_form(user: User, data: QueryDict | None) -> "AdminPasswordChangeForm[User]":
    form = AdminPasswordChangeForm(user, data)
    form.fields["usable_password"] = _password_or_none()
    form.fields["password1"].required = form.fields["password2"].required = False
    form.order_fields(["usable_password"])
    return form


class UserForm(_Assigning, EditorForm[User]):
    roles = ChecklistField(label=_("Roles"), required=False, help_text=_("You can give the roles that you hold."))
    # Admin has no field for a relation through a model of ours.
    granted_units = forms.ModelMultipleChoiceField(
        OrgUnit.objects.none(),
        label=_("Organisational units"),
        help_text=_units.help_text,
        widget=Checklist,
        required=False,
    )

    class Meta:
        labels = {"is_staff": _("Administrator"), "is_superuser": _("All rights")}
        help_texts = {
            "username": _("What the person or the program signs in with: LOGINNAME, and UserID in its indexes."),
            "is_active": _("Turn it off to end all access at once. Users are never deleted: the journal names them."),
            "is_staff": _("May use these pages, for their own producer, and give others the rights that they hold."),
            "is_superuser": _("Holds every role and sees every confidentiality level and unit."),
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if isinstance(roles := self.fields.get("roles"), ChecklistField):
            roles.offer({role.value: str(role.label) for role in Role if self.editor.has_role(role)}, [])
        if isinstance(units := self.fields.get("granted_units"), forms.ModelMultipleChoiceField):
            confined = bool(self.editor.unit_ids) and not self.editor.is_superuser
            # No units would mean all of them.
            units.required = confined
            units.queryset = (self.editor.units if confined else OrgUnit.objects).filter(
                producer=self.instance.producer_id
            )
            self.initial["granted_units"] = list(self.instance.units.all())
        self.may_take_over = levels.may_take_over(self.editor, self.instance)
        for name in () if self.may_take_over else self.fields.keys() & {"external_id", "ssh_keys"}:
            self.fields[name].disabled = True
            self.fields[name].help_text = _(
                "This user has sent packages that you may not see, so only the conservator can change how they sign in."
            )

    def clean_granted_units(self) -> QuerySet[OrgUnit]:
        """Dropping them unasked would open all the units of the new producer."""
        units: QuerySet[OrgUnit] = self.cleaned_data["granted_units"]
        if units and "producer" in self.changed_data:
            raise ValidationError(
                _("These are the former producer's. Untick them and save, then choose among the new producer's.")
            )
        return units

    def clean_clearance(self) -> int:
        clearance: int = self.cleaned_data["clearance"]
        if clearance > self.editor.clearance and not self.editor.is_superuser:
            raise ValidationError(
                _("You cannot give more than your own clearance, which is %(own)s."),
                params={"own": self.editor.clearance},
            )
        return clearance
