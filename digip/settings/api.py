"""The protocol's test area, and the OpenAPI description of the JSON API."""

import digip
from digip.settings.environment import choice

# What /digipark-test/ does with a SIP.
TEST_AREA = choice("DIGIP_TEST_AREA", "preserve", "simulate", "closed")

SPECTACULAR_SETTINGS = {
    "TITLE": "DigiP",
    "DESCRIPTION": "Follow submissions, search the archive, and download AIPs and DIPs.",
    "VERSION": digip.__version__,
    "SCHEMA_PATH_PREFIX": "/api/v1/",
    "PREPROCESSING_HOOKS": ["access.api.description.json_routes_only"],
    "COMPONENT_SPLIT_REQUEST": True,
    "SORT_OPERATION_PARAMETERS": False,
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["rest_framework.permissions.IsAuthenticated"],
    "ENUM_NAME_OVERRIDES": {
        "AipKind": ["UD", "FA", "SE"],
        "DipKind": "access.models.Dip.Kind",
        "DipState": "access.models.Dip.State",
        "TypologyKind": "digip.producers.models.Typology.Kind",
    },
}
