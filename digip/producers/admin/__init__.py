from digip.producers.admin.producers import ProducerAdmin
from digip.producers.admin.typologies import TypologyAdmin
from digip.producers.admin.units import OrgUnitAdmin
from digip.producers.admin.users import UserAdmin

__all__ = ["OrgUnitAdmin", "ProducerAdmin", "TypologyAdmin", "UserAdmin"]
