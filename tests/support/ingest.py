"""Submits through the real endpoint and runs the pipeline in the test's own process."""

import io
import zipfile

from django.test import Client
from lxml import etree

from aip import package
from digip import xmltools
from ingest import layout
from ingest.kip import Topic
from ingest.models import Sip
from ingest.pipeline import runner
from ingest.reports import stored_files
from tests.support import sips
from tests.support.producers import PASSWORD

SUBMIT = "/digipark-web/api/versamentiIngest/VersamentoSync"
MODIFY = "/digipark-web/api/modificaVersamentiIngest/AggiuntaAllegatiSync"
SUBMIT_FASCICOLO = "/digipark-web/api/versamentiIngest/versamentoFascicoloInformatico"
MODIFY_FASCICOLO = "/digipark-web/api/versamentiIngest/modificaFascicoloInformatico"


def post(body, path=SUBMIT, content_type=sips.CONTENT_TYPE):
    """The RdC, once it is known to be valid."""
    response = Client().generic("POST", path, body, content_type)
    assert response.status_code == 200, response.content
    rdc = etree.fromstring(response.content)
    xmltools.schema("rdc.xsd").assertValid(rdc)
    return rdc


def submit(index, files=(), path=SUBMIT, *, user="app", password=PASSWORD, version=None):
    version = version or ("2.0" if "Fascicolo" in path else "1.6")
    return post(sips.body(index, files, user=user, password=password, version=version), path)


def accepted(rdc):
    assert rdc.findtext("EsitoGenerale/CodiceEsito") == "POSITIVO", rdc.findtext("EsitoGenerale/MessaggioErrore")
    return Sip.objects.get(uuid=rdc.findtext("IdSIP"))


def refused(rdc):
    """The code and the message."""
    assert rdc.findtext("EsitoGenerale/CodiceEsito") == "NEGATIVO"
    return rdc.findtext("EsitoGenerale/CodiceErrore"), rdc.findtext("EsitoGenerale/MessaggioErrore")


def advance(sip):
    runner.advance(sip.uuid)
    sip.refresh_from_db()
    return sip


def process(index, files=(), path=SUBMIT, **login):
    """The SIP, as far as the pipeline takes it."""
    return advance(accepted(submit(index, files, path, **login)))


def warnings(sip):
    """By topic, the caveats in the positive RdV of a SIP."""
    rdv = etree.fromstring(stored_files.read(sip, layout.RDV))
    assert (sip.state, rdv.findtext("SIP/CodiceEsitoRegole")) == ("ARCHIVED", "000"), sip.reason
    found = {each.findtext("nomeRule"): each.findtext("messaggio") for each in rdv.iterfind("SIP/RegoleNonValidate/*")}
    return {name: message for name, message in found.items() if name in list(Topic)}


def archive(index, files=(), path=SUBMIT, **login):
    sip = process(index, files, path, **login)
    assert (sip.state, sip.transition) == ("ARCHIVED", "COMPLETE"), sip.reason
    return sip.aip


def archive_unit(number=None, files=None, **options):
    files = sips.pdfs(2) if files is None else files
    return archive(sips.unit(number or sips.fresh(), files, **options), files)


def archive_modification(number, files=(), **options):
    return archive(sips.modification(number, files, **options), files, MODIFY)


def unzipped(chunks):
    with zipfile.ZipFile(io.BytesIO(b"".join(chunks))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def package_of(aip):
    return unzipped(package.chunks(aip))
