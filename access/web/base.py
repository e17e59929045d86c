from uuid import UUID

from django.shortcuts import get_object_or_404
from django.views import View

from aip.models import Aip
from digip.producers.models import READERS
from digip.producers.permissions import RoleRequiredMixin


class AccessView(RoleRequiredMixin, View):
    roles = READERS

    def aip(self, uuid: UUID) -> Aip:
        rows = Aip.objects.visible_to(self.user).select_related("producer", "typology", "org_unit")
        return get_object_or_404(rows, uuid=uuid)
