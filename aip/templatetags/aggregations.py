from django import template
from django.db.models import Exists, OuterRef, Q
from django.http import HttpRequest

from aip.elenchi.models import Elenco
from aip.fascicoli.completion import archived_since
from aip.fascicoli.models import Membership
from aip.keys import Kind
from aip.making import versions
from aip.models import Aip
from aip.serie.models import Edition, Line
from digip.web.pagination import paginate

register = template.Library()


@register.inclusion_tag("sealing/aggregations.html", takes_context=True)
def aggregations_of(context: template.Context, aip: Aip) -> dict[str, object]:
    """Cards for an AIP's page: the elenco, fascicoli and serie that hold it, and what it holds itself."""
    request: HttpRequest = context["request"]
    visible, lineage = Aip.objects.visible_to(request.user), versions.lineage(aip)
    holders = Membership.objects.filter(member__in=lineage).values("fascicolo")
    editions = Edition.objects.visible_to(request.user).select_related("serie")
    elenco = Elenco.objects.filter(places__aip=aip).select_related("producer").first()
    found: dict[str, object] = {
        "aip": aip,
        "elenco": elenco,
        "may_open_elenco": elenco and Elenco.objects.visible_to(request.user).filter(pk=elenco.pk).exists(),
        "fascicoli": visible.filter(pk__in=holders).order_by("urn", "-version").distinct("urn"),
        "editions": editions.filter(pk__in=Line.objects.filter(aip__in=lineage).values("edition"), aip__isnull=False)
        .order_by("serie", "-version")
        .distinct("serie"),
        "edition": editions.filter(aip=aip).first() if aip.kind == Kind.SERIE else None,
    }
    if aip.kind == Kind.FASCICOLO:
        lines = aip.memberships.filter(Q(member=None) | Exists(visible.filter(pk=OuterRef("member"))))
        since = archived_since().visible_to(request.user)
        arrived = {"arrived": since.values("uuid")[:1], "arrived_subject": since.values("subject")[:1]}
        found["members"] = paginate(request, lines.annotate(**arrived).select_related("member"), "pk")
    return found
