import datetime

from django.urls import include, path, register_converter

from ingest.web import downloads, lists, packages, submit
from ingest.web.home import HomeView


class DayConverter:
    regex = r"\d{4}-\d{2}-\d{2}"

    def to_python(self, value: str) -> datetime.date:
        return datetime.date.fromisoformat(value)

    def to_url(self, value: datetime.date | str) -> str:
        return str(value)


register_converter(DayConverter, "day")

_INGEST = [
    path("esiti/", lists.DaysView.as_view(), name="days"),
    path("esiti/<day:day>/", lists.SipsView.as_view(), name="day"),
    path("esiti/<day:day>/cestino/", lists.CestinoView.as_view(), name="day-cestino"),
    path("esiti/sip/", lists.SipsView.as_view(), name="sips"),
    path("esiti/sip/<uuid:uuid>/", packages.SipView.as_view(), name="sip"),
    path("esiti/sip/<uuid:uuid>/avanzamento/", packages.ProgressView.as_view(), name="progress"),
    path("esiti/sip/<uuid:uuid>/ripristino/", packages.RestoreView.as_view(), name="restore"),
    path("esiti/sip/<uuid:uuid>/sip.zip", downloads.SipZip.as_view(), name="sip-zip"),
    path("esiti/sip/<uuid:uuid>/rdc.xml", downloads.Rdc.as_view(), name="rdc"),
    path("esiti/sip/<uuid:uuid>/rdv", downloads.Rdv.as_view(), name="rdv"),
    path("esiti/sip/<uuid:uuid>/rdv.pdf", downloads.RdvPdf.as_view(), name="rdv-pdf"),
    path("esiti/sip/<uuid:uuid>/log.pdf", downloads.LogPdf.as_view(), name="log-pdf"),
    path("esiti/cestino/", lists.CestinoView.as_view(), name="cestino"),
    path("esiti/cestino/<uuid:uuid>/", packages.RefusalView.as_view(), name="refusal"),
    path("esiti/cestino/<uuid:uuid>/sip.zip", downloads.RefusalZip.as_view(), name="refusal-zip"),
    path("esiti/cestino/<uuid:uuid>/rdc.xml", downloads.RefusalRdc.as_view(), name="refusal-rdc"),
    path("versamento/", submit.GuidedView.as_view(), name="submit"),
    path("versamento/indice/", submit.IndexView.as_view(), name="submit-index"),
]

urlpatterns = [path("", HomeView.as_view(), name="home"), path("", include((_INGEST, "ingest")))]
