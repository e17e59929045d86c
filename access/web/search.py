from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from access.models import Dip
from access.search import finding
from access.search.query import Query
from access.web.base import AccessView
from access.web.forms import SearchForm


class SearchView(AccessView):
    def get(self, request: HttpRequest) -> HttpResponse:
        form = SearchForm(self.user, request.GET)
        context: dict[str, object] = {"form": form}
        if form.is_valid():
            query = form.query()
            found = finding.find(self.user, query, form.cursor())
            held = Dip.aips.through.objects.filter(aip__in=found.aips, dip__in=Dip.objects.visible_to(self.user))
            latest = {each.aip_id: each.dip for each in held.select_related("dip").order_by("dip")}
            context |= {
                "page": found.page(request.GET),
                "rows": [(aip, latest.get(aip.pk)) for aip in found.aips],
                "count": found.count,
                "is_filtered": query != Query(),
            }
        elif form.has_error("after") or form.has_error("before"):
            raise BadRequest("The page cursor is not valid")
        return render(request, "access/search.html", context)
