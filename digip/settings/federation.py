"""The OpenID Connect and SAML providers that the environment describes, in django-allauth's terms."""

from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

from digip.settings.environment import env

_USUAL_CLAIM = "fiscalNumber"


def identity_providers(public_url: str) -> dict[str, object]:
    providers: dict[str, object] = {}
    if env.str("DIGIP_OIDC_URL", ""):
        providers["openid_connect"] = {"APPS": [_openid_connect()]}
    if env.str("DIGIP_SAML_SSO_URL", ""):
        providers["saml"] = {"APPS": [_saml(public_url)]}
    return providers


def _openid_connect() -> dict[str, object]:
    return {
        "provider_id": "oidc",
        "name": env.str("DIGIP_OIDC_NAME", "OpenID Connect"),
        "client_id": env.str("DIGIP_OIDC_CLIENT_ID"),
        # Not through `env`, which takes a value that starts with `$` for the name of another variable.
        "secret": env.ENVIRON.get("DIGIP_OIDC_CLIENT_SECRET", ""),
        "settings": {
            "server_url": env.str("DIGIP_OIDC_URL").rstrip("/"),
            "scope": [
                "openid",
                *(scope for scope in env.str("DIGIP_OIDC_SCOPES", "profile").split() if scope != "openid"),
            ],
            "oauth_pkce_enabled": True,
            "claim": env.str("DIGIP_OIDC_CLAIM", _USUAL_CLAIM),
        },
    }


def _saml(public_url: str) -> dict[str, object]:
    if not public_url:
        raise ImproperlyConfigured("SAML needs DIGIP_URL, which names this service to the identity provider.")
    attribute = env.str("DIGIP_SAML_ATTRIBUTE", _USUAL_CLAIM)
    advanced: dict[str, object] = {"allow_single_label_domains": True}
    if env.str("DIGIP_SAML_SP_KEY", ""):
        advanced |= {
            "private_key": _pem("DIGIP_SAML_SP_KEY"),
            "x509cert": _pem("DIGIP_SAML_SP_CERTIFICATE"),
            "authn_request_signed": True,
        }
    return {
        "provider_id": "saml",
        "client_id": "saml",
        "name": env.str("DIGIP_SAML_NAME", "SAML"),
        "settings": {
            "idp": {
                "entity_id": env.str("DIGIP_SAML_ENTITY_ID"),
                "sso_url": env.str("DIGIP_SAML_SSO_URL"),
                "x509cert": _pem("DIGIP_SAML_CERTIFICATE"),
            },
            "sp": {"entity_id": f"{public_url}/accesso/saml/metadata/"},
            "advanced": advanced,
            "attribute_mapping": {"uid": attribute},
            "claim": attribute,
        },
    }


def _pem(variable: str) -> str:
    path = Path(env.str(variable))
    try:
        text = path.read_text("ascii", "ignore")
    except OSError as error:
        raise ImproperlyConfigured(f"{variable}: cannot read {path}: {error.strerror}.") from error
    _, begin, rest = text.partition("-----BEGIN ")
    if not begin:
        raise ImproperlyConfigured(f"{variable}: {path} is not a PEM file.")
    return begin + rest
