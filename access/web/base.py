from uuid import UUID

from django.shortcuts import get_object_or_404
from django.views import View

from aip.models import Aip, AipQuerySet
from digip.producers.permissions import RoleRequiredMixin


class AccessView(RoleRequiredMixin, View):
    roles = AipQuerySet.roles

    def aip(self, uuid: UUID) -> Aip:
        rows = Aip.objects.visible_to(self.user).select_related("producer", "typology", "org_unit")
        return get_object_or_404(rows, uuid=uuid)
