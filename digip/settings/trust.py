"""Trusted lists, and revocation. Nothing is fetched unless a variable turns it on."""

from digip.settings.environment import env

TRUST_REFRESH = env.bool("DIGIP_TRUST_REFRESH", False)
TRUST_LIST_URL = env.str("DIGIP_TRUST_LIST_URL", "https://ec.europa.eu/tools/lotl/eu-lotl.xml")
TRUST_TERRITORIES = [territory.strip().upper() for territory in env.list("DIGIP_TRUST_TERRITORIES", default=["IT"])]

REVOCATION_CHECK = env.bool("DIGIP_REVOCATION_CHECK", False)
REVOCATION_TIMEOUT = env.float("DIGIP_REVOCATION_TIMEOUT", 15)
REVOCATION_CACHE_SECONDS = env.int("DIGIP_REVOCATION_CACHE_SECONDS", 3600)
