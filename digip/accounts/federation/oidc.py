"""OpenID Connect: the authorization code flow, with PKCE."""

import jwt
from allauth.socialaccount.adapter import get_adapter
from allauth.socialaccount.models import SocialApp, SocialLogin, SocialToken
from allauth.socialaccount.providers.oauth2.client import OAuth2Error
from allauth.socialaccount.providers.oauth2.views import OAuth2CallbackView
from allauth.socialaccount.providers.openid_connect import views
from django.http import Http404, HttpRequest, HttpResponse

from digip.accounts.federation.adapter import failing_politely

_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_CLOCK_SKEW_SECONDS = 60


class _VerifyingAdapter(views.OpenIDConnectOAuth2Adapter):
    """allauth takes a token on the strength of the connection that brought it. We want it signed as well."""

    def complete_login(
        self, request: HttpRequest, app: SocialApp, token: SocialToken, response: dict[str, str]
    ) -> SocialLogin:
        try:
            claims = self._verified(response["id_token"], app.client_id)
        except jwt.PyJWTError as error:
            raise OAuth2Error(f"the ID token is not valid: {error}") from error
        if app.settings["claim"] not in claims:
            profile = self._fetch_user_info(token.token)
            if profile["sub"] != claims["sub"]:
                raise OAuth2Error("the UserInfo is about someone else than the ID token")
            claims = profile | claims
        return self.get_provider().sociallogin_from_response(request, claims)

    def _verified(self, id_token: str, audience: str) -> dict[str, object]:
        with get_adapter().get_requests_session() as session:
            keys = jwt.PyJWKSet.from_dict(session.get(self.openid_config["jwks_uri"]).json())
        key_id = jwt.get_unverified_header(id_token).get("kid")
        return jwt.decode(
            id_token,
            (keys[key_id] if key_id else keys.keys[0]).key,
            _ALGORITHMS,
            audience=audience,
            issuer=self.openid_config["issuer"],
            leeway=_CLOCK_SKEW_SECONDS,
            options={"require": ["exp", "sub"]},
        )


start = failing_politely(views.login)


@failing_politely
def finish(request: HttpRequest, provider_id: str) -> HttpResponse:
    if not get_adapter().list_apps(request, provider=provider_id):
        raise Http404
    response: HttpResponse = OAuth2CallbackView.adapter_view(_VerifyingAdapter(request, provider_id))(request)
    return response
