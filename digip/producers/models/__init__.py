from digip.producers.models.producer import Channel, FlowIndex, OrgUnit, Producer
from digip.producers.models.typology import FOR_EVER, SearchLabel, Severity, Typology
from digip.producers.models.user import KEEPERS, MONITORS, READERS, Role, User
from digip.producers.models.visibility import Restricted, RestrictedQuerySet

__all__ = [
    "FOR_EVER",
    "KEEPERS",
    "MONITORS",
    "READERS",
    "Channel",
    "FlowIndex",
    "OrgUnit",
    "Producer",
    "Restricted",
    "RestrictedQuerySet",
    "Role",
    "SearchLabel",
    "Severity",
    "Typology",
    "User",
]
