"""SAML 2: a redirect out, and a signed answer posted back. An answer that nobody asked for is refused."""

from allauth.socialaccount.providers.saml import views
from allauth.socialaccount.providers.saml.utils import get_app_or_404
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from digip.accounts.federation.adapter import failing_politely

start = views.login
finish = failing_politely(views.finish_acs)
metadata = views.metadata


@require_POST
def receive(request: HttpRequest, organization_slug: str) -> HttpResponse:
    """allauth would keep anyone's post in a session, even with no provider set."""
    get_app_or_404(request, organization_slug)
    response: HttpResponse = views.acs(request, organization_slug=organization_slug)
    return response


def sign_out(request: HttpRequest, organization_slug: str) -> HttpResponse:
    return redirect("account_logout")
