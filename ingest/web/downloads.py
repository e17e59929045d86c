"""What can be downloaded of a SIP or a refusal. Each download is a line in the journal."""

from uuid import UUID

from django.http import Http404, HttpRequest
from django.http.response import HttpResponseBase

from digip.journal import events
from digip.storage import downloads
from ingest import cestino, layout
from ingest.models import Sip
from ingest.reports import stored_files
from ingest.web.packages import OneRefusalView, OneSipView

_XML = "application/xml"


def _recorded(request: HttpRequest, subject: UUID, what: str, response: HttpResponseBase) -> HttpResponseBase:
    events.record(subject, "download", what, user=request.user)
    return response


class SipDownload(OneSipView):
    what: str
    """For the journal."""

    def respond(self, sip: Sip) -> HttpResponseBase:
        raise NotImplementedError

    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponseBase:
        return _recorded(request, uuid, self.what, self.respond(self.sip(uuid)))


class SipZip(SipDownload):
    what = "Pacchetto di versamento."

    def respond(self, sip: Sip) -> HttpResponseBase:
        return downloads.attachment(stored_files.sip_zip(sip), f"{sip.name.removesuffix('.zip')}.zip")


class Rdc(SipDownload):
    what = "Ricevuta di carico."

    def respond(self, sip: Sip) -> HttpResponseBase:
        if not (file := stored_files.stored(sip, layout.RDC, f"RDC_{sip.uuid}.xml")):
            raise Http404
        return downloads.file_response(file, _XML)


class Rdv(SipDownload):
    what = "Rapporto di versamento."

    def respond(self, sip: Sip) -> HttpResponseBase:
        if not (rdv := stored_files.rdv(sip)):
            raise Http404
        return downloads.file_response(*rdv)


class RdvPdf(SipDownload):
    what = "Rapporto di versamento in PDF."

    def respond(self, sip: Sip) -> HttpResponseBase:
        from ingest.web import reports  # loads reportlab

        if not (report := reports.rdv(sip)):
            raise Http404
        return report.response(f"RDV_{sip.uuid}.pdf")


class LogPdf(SipDownload):
    what = "Log in PDF."

    def respond(self, sip: Sip) -> HttpResponseBase:
        from ingest.web import reports  # loads reportlab

        return reports.log(sip).response(f"LOG_{sip.uuid}.pdf")


class RefusalZip(OneRefusalView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponseBase:
        return _recorded(request, uuid, "Pacchetto rifiutato.", cestino.download(self.refusal(uuid)))


class RefusalRdc(OneRefusalView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponseBase:
        rdc = self.refusal(uuid).rdc.encode()
        return _recorded(request, uuid, Rdc.what, downloads.attachment([rdc], f"RDC_{uuid}.xml", _XML))
