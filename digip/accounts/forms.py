import logging
from typing import Any

from allauth.account import forms as account_forms
from allauth.account.adapter import get_adapter
from allauth.core import context
from allauth.mfa.base.forms import AuthenticateForm, ReauthenticateForm
from allauth.mfa.totp.forms import ActivateTOTPForm
from django import forms
from django.core.exceptions import ValidationError
from django.utils.translation import gettext_lazy as _

from digip.accounts import encryption, second_factor, sign_ins, throttle
from digip.producers.models import User

logger = logging.getLogger(__name__)


class _NoPlaceholders(forms.Form):
    """allauth repeats each label inside its field. We leave that out, and put the cursor in the first."""

    def get_context(self) -> dict[str, object]:
        for field in self.fields.values():
            field.widget.attrs.pop("placeholder", None)
        next(iter(self.fields.values())).widget.attrs |= {"autofocus": True, "autocapitalize": "none"}
        return super().get_context()


class SignInForm(_NoPlaceholders, account_forms.LoginForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["login"].label = _("User name")


class ChangePasswordForm(_NoPlaceholders, account_forms.ChangePasswordForm):
    def clean_oldpassword(self) -> str:
        """Through the adapter, which counts the attempts."""
        password: str = self.cleaned_data["oldpassword"]
        if not get_adapter().reauthenticate(self.user, password):
            raise ValidationError(_("This is not your current password."))
        return password


class _CodeField(forms.CharField):
    def __init__(self) -> None:
        widget = forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric"})
        super().__init__(label=_("One-time code"), widget=widget)

    def to_python(self, value: object) -> str:
        """Apps show a code in groups of three. Only one spelling is left, or a spent code could return in another."""
        return "".join(character for character in str(value or "") if character in "0123456789")


class _SpendsCode(_NoPlaceholders):
    code = _CodeField()
    user: User

    def clean_code(self) -> str:
        code: str = self.cleaned_data["code"]
        # Only someone who has passed the first step gets here, so the count can be the person's own.
        source = f"second factor of {self.user.pk}"
        throttle.begin(source, "code")
        try:
            self.authenticator = second_factor.spend(self.user, code)
        except encryption.KeyMissing as error:
            logger.error("%s", second_factor.explain_missing_key([self.user.pk]))
            sign_ins.record_refusal(context.request, self.user, "secondo fattore non decifrabile")
            raise ValidationError(
                _("The service cannot check your codes, through no fault of yours. Tell its administrator.")
            ) from error
        if self.authenticator is None:
            sign_ins.record_refusal(context.request, self.user, "codice errato o già usato")
            raise ValidationError(_("This code is wrong, or has been used. Wait for the next one and try again."))
        throttle.succeeded(source, "code")
        return code


class CodeForm(_SpendsCode, AuthenticateForm):
    pass


class CodeAgainForm(_SpendsCode, ReauthenticateForm):
    pass


class EnrolForm(ActivateTOTPForm):
    code = _CodeField()
