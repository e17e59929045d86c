"""SInCRO 2010 packages as others write them, and the ways to put them in a shared folder."""

import csv
import hashlib
from xml.sax.saxutils import escape

from django.test import override_settings

from digip.producers.shared_folders import Folder, SharedFolders
from ingest.flusso import pickup
from ingest.flusso.models import Deposit
from ingest.models import Sip
from tests.support import sips
from tests.support.ingest import advance
from tests.support.zips import zipped

UNI = "http://www.uni.com/U3011/sincro/"
INDEX = "indiceSIP_DigiP.xml"
METADATA = "<Metadati><TipologiaDocumentale>Determina</TipologiaDocumentale><Oggetto>Città</Oggetto></Metadati>"


def embedded(xml):
    return f'<s:MoreInfo s:XMLScheme="m.xsd"><s:EmbeddedMetadata>{xml}</s:EmbeddedMetadata></s:MoreInfo>'


def external(path, data, more=""):
    element = listed(path, data, id=f"M-{len(data)}", more=more, mime="text/xml").replace(
        "s:File", "s:ExternalMetadata"
    )
    return f'<s:MoreInfo s:XMLScheme="m.xsd">{element}</s:MoreInfo>'


def listed(path, data, *, id="1", more="", mime="application/pdf"):
    return (
        f'<s:File s:format="{mime}"><s:ID>{id}</s:ID><s:Path>{escape(path)}</s:Path>'
        f'<s:Hash s:function="SHA-256">{hashlib.sha256(data).hexdigest()}</s:Hash>{more}</s:File>'
    )


def idc(key, *groups, more=None, source="", volume=""):
    """Each of `groups` is the content of a FileGroup."""
    source = source and f'<s:SourceIdC><s:ID>{source}</s:ID><s:Path/><s:Hash s:function="SHA-256"/></s:SourceIdC>'
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<s:IdC xmlns:s="{UNI}" s:version="1.0">
  <s:SelfDescription>
    <s:ID>{key}</s:ID>
    <s:CreatingApplication><s:Name>Atti</s:Name><s:Version>2</s:Version><s:Producer>Ditta</s:Producer>
    </s:CreatingApplication>
    {source}{embedded(METADATA) if more is None else more}
  </s:SelfDescription>
  <s:VdC><s:ID>V-{key}</s:ID>{volume}</s:VdC>
  {"".join(f"<s:FileGroup>{group}</s:FileGroup>" for group in groups)}
  <s:Process>
    <s:Agent s:type="organization" s:role="PreservationManager">
      <s:AgentName><s:FormalName>Vecchio Conservatore</s:FormalName></s:AgentName>
    </s:Agent>
    <s:TimeReference><s:TimeInfo>2019-05-06T10:00:00+02:00</s:TimeInfo></s:TimeReference>
  </s:Process>
</s:IdC>"""


def sincro_package(key, files, *, index_name=INDEX, **options):
    """`files` maps paths to contents."""
    group = "".join(listed(path, data, id=number) for number, (path, data) in enumerate(files.items(), 1))
    return zipped({index_name: idc(key, group, **options), **files})


def proprietary_package(index, files):
    return zipped({INDEX: index, **{file.id: file.data for file in files}})


def unit_package(number=None, **options):
    files = sips.pdfs(2)
    return proprietary_package(sips.unit(number or sips.fresh(), files, **options), files)


def drop(producer, data, name="pacco.zip", folder=Folder.SIP):
    """Writes a file as a network share would."""
    path = SharedFolders.of(producer)[folder] / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def collect(producer, folder=Folder.SIP, *, abandoned=3600, closed=3600):
    with override_settings(FLUSSO_WHOLE_SECONDS=-1, FLUSSO_ABANDONED_SECONDS=abandoned, FLUSSO_CLOSED_SECONDS=closed):
        while pickup.collect(pickup.Inbox(producer, folder)):
            pass


def receipt(producer, name="pacco.zip"):
    """The rows of a ZIP's RDC; none if it has none."""
    path = SharedFolders.of(producer)[Folder.RDV] / f"RDC_{name}.csv"
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter=";")) if path.exists() else []


def deposit(producer, data, name="pacco.zip", folder=Folder.SIP):
    """The last row of its RDC."""
    drop(producer, data, name, folder)
    collect(producer, folder, abandoned=-1)
    return receipt(producer, name)[-1]


def imported(producer, members, outcome="OK", name="PdA 1.zip"):
    row = deposit(producer, zipped(members), name, Folder.IMPORT)
    assert row["Codice Esito"] == outcome, row["Messaggio"]
    return advance(Sip.objects.get(uuid=row["ID SIP"]))


def findings(sip):
    return [(each.path, each.message) for each in Deposit.objects.get(uuid=sip.uuid).findings]
