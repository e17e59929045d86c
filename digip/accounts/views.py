from collections.abc import Callable

from allauth.account import views as account_views
from django.contrib.auth.decorators import login_required
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.module_loading import import_string

from digip.producers.permissions import user_of

View = Callable[..., HttpResponse]


def lazily(name: str) -> View:
    """For views whose libraries are slow to import: every process reads the URL table."""

    def view(request: HttpRequest, **arguments: str) -> HttpResponse:
        response: HttpResponse = import_string(name)(request, **arguments)
        return response

    return view


@login_required
def change_password(request: HttpRequest) -> HttpResponse:
    if not user_of(request).has_usable_password():
        return render(request, "account/no_password.html")
    response: HttpResponse = account_views.password_change(request)
    return response


def admin_sign_in(request: HttpRequest) -> HttpResponse:
    """Stands in for admin's own form, which would take a password with no second factor and no limit."""
    if not request.user.is_authenticated:
        return redirect_to_login(request.GET.get("next") or reverse("admin:index"))
    if not user_of(request).is_staff:
        raise PermissionDenied
    return redirect("admin:index")


def not_found(request: HttpRequest, **arguments: str) -> HttpResponse:
    raise Http404
