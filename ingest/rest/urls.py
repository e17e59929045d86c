"""Spec Allegato 1, for both environments and in any letter case."""

from django.urls import re_path

from ingest.rest.views import RdvView, SubmitView
from ingest.submission import Operation

_VIEWS = {
    "api/versamentiIngest/VersamentoSync": SubmitView.as_view(operation=Operation.UNIT),
    "api/modificaVersamentiIngest/AggiuntaAllegatiSync": SubmitView.as_view(operation=Operation.MODIFICATION),
    "api/versamentiIngest/versamentoFascicoloInformatico": SubmitView.as_view(operation=Operation.FASCICOLO),
    "api/versamentiIngest/versamentoFascicoloInformativo": SubmitView.as_view(operation=Operation.FASCICOLO),
    "api/versamentiIngest/modificaFascicoloInformatico": SubmitView.as_view(operation=Operation.FASCICOLO_EDITION),
    "api/versamentiIngest/modificaFascicoloInformativo": SubmitView.as_view(operation=Operation.FASCICOLO_EDITION),
    "rdv": RdvView.as_view(),
}


def _any_case(route: str) -> str:
    # Django cannot build its reverse table from a pattern with (?i), but it can from character classes.
    return "".join(f"[{letter.lower()}{letter.upper()}]" if letter.isalpha() else letter for letter in route)


urlpatterns = [
    re_path(f"^{_any_case(context)}/+{_any_case(route)}/?$", view, {"in_test_area": context == "digipark-test"})
    for context in ("digipark-web", "digipark-test")
    for route, view in _VIEWS.items()
]
