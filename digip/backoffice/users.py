from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth import admin as auth_admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path
from django.utils.decorators import method_decorator
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_post_parameters

from digip.accounts import second_factor
from digip.backoffice import levels
from digip.backoffice.base import ConfigurationAdmin, is_staff, works_for_conservator
from digip.backoffice.user_forms import NewUserForm, UserForm, covers, password_form
from digip.producers.models import Role, User
from digip.producers.permissions import user_of


class RoleFilter(admin.SimpleListFilter):
    title = _("role")
    parameter_name = "role"

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[str, str]]:
        return [(role, role) for role in Role.values]

    def queryset(self, request: HttpRequest, queryset: QuerySet[User]) -> QuerySet[User]:
        return queryset.filter(roles__contains=[self.value()]) if self.value() else queryset


@admin.register(User)
class UserAdmin(ConfigurationAdmin[User], auth_admin.UserAdmin[User]):
    movable = True
    form = UserForm
    add_form = NewUserForm
    add_form_template = "admin/producers/user/add_form.html"
    filter_horizontal = ()
    list_display = ["username", "full_name", "role_names", "clearance", "uses_totp", "is_active"]
    list_filter = [RoleFilter, "is_active", "is_application"]
    list_select_related = ["producer"]
    search_fields = ["username", "first_name", "last_name", "email", "external_id"]
    add_fieldsets = [
        (None, {"fields": ["producer", "all_producers", "username", "usable_password", "password1", "password2"]})
    ]
    fieldsets = [
        (None, {"fields": ["producer", "all_producers", "username", "first_name", "last_name", "email", "is_active"]}),
        (
            _("What they may do and see"),
            {"fields": ["roles", "clearance", "granted_units", "is_staff", "is_superuser"]},
        ),
        (
            _("How they sign in"),
            {"fields": ["is_application", "has_password", "uses_totp", "external_id", "ssh_keys", "last_login"]},
        ),
    ]

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        return ["works_for" if name == "producer" else name for name in super().get_list_display(request)]

    def get_list_filter(self, request: HttpRequest) -> list[Any]:
        return [*super().get_list_filter(request), *(["all_producers"] if works_for_conservator(request) else [])]

    def get_fieldsets(self, request: HttpRequest, obj: User | None = None) -> Any:
        hidden = () if works_for_conservator(request) else ("all_producers",)
        return [
            (title, {"fields": [name for name in options["fields"] if name not in hidden]})
            for title, options in super().get_fieldsets(request, obj)
        ]

    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return is_staff(request) and (not isinstance(obj, User) or covers(user_of(request), obj))

    def has_delete_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    def get_readonly_fields(self, request: HttpRequest, obj: User | None = None) -> list[str]:
        editor = user_of(request)
        fields = ["has_password", "uses_totp", "last_login"]
        if obj == editor:  # so that nobody shuts themselves out
            fields += ["is_active", "is_staff", "is_application", "all_producers"]
        return [*fields, "is_superuser"] if obj == editor or not editor.is_superuser else fields

    def save_related(self, request: HttpRequest, form: forms.ModelForm[User], formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        # A new user starts within the units of whoever made them.
        inherited = user_of(request).units.filter(producer=form.instance.producer_id)
        form.instance.units.set(form.cleaned_data["granted_units"] if change else inherited)

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.reset_second_factor)
        return [path("<pk>/second-factor/", view, name="producers_user_reset"), *super().get_urls()]

    @method_decorator(sensitive_post_parameters())
    def user_change_password(self, request: HttpRequest, id: str, form_url: str = "") -> HttpResponse:
        user = self._someone_else(request, id)
        form = password_form(user, request.POST or None)
        if not form.is_valid():
            text = _("The old password of %(name)s stops working at once, and their sessions end.") % {"name": user}
            return self.ask(request, _("Set a new password"), text, form, _("Save"))
        self.log_change(request, form.save(), self.construct_change_message(request, form, None))
        messages.success(request, _("The change to the password of %(name)s is saved.") % {"name": user})
        return redirect("admin:producers_user_change", user.pk)

    def _someone_else(self, request: HttpRequest, pk: str) -> User:
        """One's own password and second factor are changed in the profile, which asks for proof."""
        user = self.get_object(request, pk)
        if user is None:
            raise Http404
        editor = user_of(request)
        if user == editor or not (self.has_change_permission(request, user) and levels.may_take_over(editor, user)):
            raise PermissionDenied
        return user

    def reset_second_factor(self, request: HttpRequest, pk: str) -> HttpResponse:
        user = self._someone_else(request, pk)
        if request.method != "POST":
            text = _(
                "The codes of %(name)s will stop working, and their sessions will end. "
                "Make sure that it is really they who are asking."
            ) % {"name": user}
            return self.ask(request, _("Reset the second factor"), text, forms.Form(), _("Reset the second factor"))
        second_factor.reset(user, user_of(request))
        messages.success(request, _("%(name)s can now set up a new second factor.") % {"name": user})
        return redirect("admin:producers_user_change", pk)

    @admin.display(description=_("name"), ordering="last_name")
    def full_name(self, user: User) -> str:
        return user.get_full_name()

    @admin.display(description=_("producer"), ordering="producer__name")
    def works_for(self, user: User) -> str:
        return str(user.producer or (_("Every producer") if user.all_producers else _("None: sees nothing")))

    @admin.display(description=_("roles"))
    def role_names(self, user: User) -> str:
        return str(_("All rights")) if user.is_superuser else ", ".join(user.roles)

    @admin.display(description=_("has a password"), boolean=True)
    def has_password(self, user: User) -> bool:
        return user.has_usable_password()

    @admin.display(description=_("Organisational units"))
    def granted_units(self, user: User) -> str:
        """In place of the form's field, for those who may only look."""
        return ", ".join(map(str, user.units.all()))
