"""Packages put together by hand, as another conservator's might be, so that each link can be forged."""

import hashlib
import io
import zipfile

import pytest
from lxml import etree

from aip.verification.packages import verify
from digip.signatures.signing.keys import SoftwareKey
from digip.signatures.signing.seal import Seal
from digip.signatures.trust import TrustStore
from sincro import model
from sincro.writer import write
from tests.support import seals
from tests.support.indexes import entry, index_of

ELENCO = """<ElencoIndiciAIP><VersioneElencoIndiciAIP>1.0</VersioneElencoIndiciAIP>
<Versatore><Ambiente>A</Ambiente><Ente>E</Ente><Struttura>S</Struttura></Versatore>
<DescrizioneElencoIndiciAIP><Urn>urn:e</Urn></DescrizioneElencoIndiciAIP>
<ElencoVersamentoDiOrigine><UrnElenco>urn:v</UrnElenco><IdElenco>1</IdElenco></ElencoVersamentoDiOrigine>
<ContenutoSintetico><NumeroIndiciAIP>1</NumeroIndiciAIP></ContenutoSintetico><ContenutoAnalitico>
<IndiceAIP><UrnIndiceAIP>urn:i</UrnIndiceAIP><HashIndiceAIP>{}</HashIndiceAIP></IndiceAIP>
</ContenutoAnalitico></ElencoIndiciAIP>"""
END = "<Codice>1</Codice><Data>2026-01-01</Data>"
VOLUME = f"""<IndiceVolumeSerie><VersioneXSDIndiceVolumeSerie>1.0</VersioneXSDIndiceVolumeSerie>
<Serie><Codice>C</Codice><Denominazione>D</Denominazione><Versione>1</Versione></Serie>
<ProgressivoVolume>1</ProgressivoVolume><NumeroTotaleVolumi>1</NumeroTotaleVolumi>
<ContenutoSinteticoVolume><NumeroUnitaDocumentarie>1</NumeroUnitaDocumentarie>
<PrimaUnitaDocumentaria>{END}</PrimaUnitaDocumentaria><UltimaUnitaDocumentaria>{END}</UltimaUnitaDocumentaria>
</ContenutoSinteticoVolume><ContenutoAnaliticoVolume><UnitaDocumentaria><Codice>1</Codice><Chiave>K</Chiave>
<Data>2026-01-01</Data><UrnIndiceAIP>urn:i</UrnIndiceAIP><HashIndiceAIP>{{}}</HashIndiceAIP></UnitaDocumentaria>
</ContenutoAnaliticoVolume></IndiceVolumeSerie>"""
CONTENTS = "<ContenutoFascicolo><Presente><HashIndiceAIP>{}</HashIndiceAIP></Presente></ContenutoFascicolo>"


def listing(template, index):
    return template.format(hashlib.sha256(index).hexdigest()).encode()


class Conservator:
    def __init__(self, folder, name):
        self.root = seals.issue(f"CA {name}", ca=True, days=(-400, 400))
        self.identity = seals.issue(name, self.root)
        self.seal = Seal(SoftwareKey(self.identity.key), [self.identity.certificate, self.root.certificate])
        self.ca = folder / f"{name}.pem"
        self.ca.write_bytes(self.root.pem)

    def sealed(self, name, xml, form="cades"):
        return {f"{name}.p7m": self.seal.cades(xml)} if form == "cades" else {name: self.seal.xades(xml)}

    def package(self, files, name="indice.xml", **fields):
        index = write(index_of(*(entry(path, data) for path, data in files.items()), **fields))
        return {**files, name: index, **self.sealed(name, index)}

    def elenco(self, index, form="cades", folder=""):
        return self.sealed(f"{folder}ElencoIndiciAIP-UD_x-001.xml", listing(ELENCO, index), form)

    def serie(self, index, form="cades"):
        volume, folder = listing(VOLUME, index), "Aggregazioni/Serie/x/"
        serie = write(index_of(entry("IndiceVolumeSerie_x.xml", volume)))
        return {
            f"{folder}IndiceVolumeSerie_x.xml": volume,
            **self.sealed(f"{folder}IndiceAIPSerieUD-x.xml", serie, form),
        }

    def fascicolo(self, index, form="cades", by_producer=False):
        info, folder = (
            model.MoreInfo("c.xsd", (etree.fromstring(listing(CONTENTS, index)),)),
            "Aggregazioni/Fascicoli/x/",
        )
        where = {"volume": model.Volume("v", more_info=info)} if by_producer else {"more_info": info}
        fascicolo = write(index_of(entry("sip.xml"), **where))
        return {f"{folder}IndiceAIP-FA.xml": fascicolo, **self.elenco(fascicolo, form, folder)}

    def verify(self, content, *others, trusted=True):
        trust = TrustStore.from_files([self.ca, *others]) if trusted else None
        return verify(io.BytesIO(content if isinstance(content, bytes) else self.zipped(content)), trust)

    @staticmethod
    def zipped(content, method=zipfile.ZIP_STORED):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", method) as archive:
            for name, data in content.items() if isinstance(content, dict) else content:
                archive.writestr(name, data)
        return buffer.getvalue()


@pytest.fixture(scope="session")
def ours(tmp_path_factory):
    return Conservator(tmp_path_factory.mktemp("ca"), "Conservatore")


@pytest.fixture(scope="session")
def forger(tmp_path_factory):
    return Conservator(tmp_path_factory.mktemp("ca"), "Falsario")


@pytest.fixture
def unit(ours):
    return ours.package({"File versati/città 100%.pdf": b"%PDF uno", "sip/SIP-UD/RdV.xml": b"<RdV/>"})
