"""Those of allauth's routes that we need, under the names it expects. There is no sign-up and no reset by e-mail."""

from allauth.account import views as account
from django.contrib.auth.decorators import login_required
from django.urls import include, path, re_path
from django.views.decorators.csrf import csrf_exempt
from django.views.generic import RedirectView

from digip.accounts import views
from digip.accounts.views import lazily

_MFA = "allauth.mfa"
_OIDC = "digip.accounts.federation.oidc"
_SAML = "digip.accounts.federation.saml"

_second_factor = [
    path("", lazily(f"{_MFA}.base.views.index"), name="mfa_index"),
    path("conferma/", lazily(f"{_MFA}.base.views.reauthenticate"), name="mfa_reauthenticate"),
    path("attiva/", login_required(lazily(f"{_MFA}.totp.views.activate_totp")), name="mfa_activate_totp"),
    path("disattiva/", lazily(f"{_MFA}.totp.views.deactivate_totp"), name="mfa_deactivate_totp"),
    path("codici/", lazily(f"{_MFA}.recovery_codes.views.view_recovery_codes"), name="mfa_view_recovery_codes"),
    path(
        "codici/rinnova/",
        login_required(lazily(f"{_MFA}.recovery_codes.views.generate_recovery_codes")),
        name="mfa_generate_recovery_codes",
    ),
]

_openid_connect = [
    path("", lazily(f"{_OIDC}.start"), name="openid_connect_login"),
    path("callback/", lazily(f"{_OIDC}.finish"), name="openid_connect_callback"),
]

_saml = [
    path("", lazily(f"{_SAML}.start"), name="saml_login"),
    path("acs/", csrf_exempt(lazily(f"{_SAML}.receive")), name="saml_acs"),
    path("acs/finish/", lazily(f"{_SAML}.finish"), name="saml_finish_acs"),
    path("metadata/", lazily(f"{_SAML}.metadata"), name="saml_metadata"),
    # The metadata must name one. We take no part in single logout, so the person is asked.
    path("sls/", lazily(f"{_SAML}.sign_out"), name="saml_sls"),
]

urlpatterns = [
    path("accesso/", account.login, name="account_login"),
    path("accesso/codice/", lazily(f"{_MFA}.base.views.authenticate"), name="mfa_authenticate"),
    re_path(r"^accesso/(?P<provider_id>oidc)/", include(_openid_connect)),
    re_path(r"^accesso/(?P<organization_slug>saml)/", include(_saml)),
    path("uscita/", account.logout, name="account_logout"),
    path("profilo/conferma/", account.reauthenticate, name="account_reauthenticate"),
    path("profilo/password/", views.change_password, name="account_change_password"),
    path("profilo/secondo-fattore/", include(_second_factor)),
    # These come before admin's own, and so replace them.
    path("admin/login/", views.admin_sign_in),
    # It would tell any administrator the address of every row, whoever owns it.
    path("admin/r/<path:content_type_id>/<path:object_id>/", views.not_found),
    path("admin/password_change/", RedirectView.as_view(pattern_name="account_change_password")),
]
