"""A producer with a public record, a confidential one of every kind, and all that is made from them."""

from unittest import mock

from django.contrib.contenttypes.models import ContentType
from django.utils import timezone

from access.restitution import exporting
from aip.custody import reports
from aip.custody.auditing import Auditor
from aip.custody.models import Audit
from aip.disposal import decisions, retention
from aip.disposal.models import Hold, Step
from aip.disposal.selection import Criteria
from aip.elenchi.models import Elenco
from aip.serie.models import Edition
from digip.journal.models import Event
from digip.producers.shared_folders import Folder
from digip.registry.models import FileFormat
from digip.trust.models import ListedService, TrustedCertificate, TrustedList
from ingest.flusso.models import Deposit
from ingest.models import Refusal, RegisterEntry, Sip
from tests.support import access, aggregations, flusso, ingest, signing, sips
from tests.support.producers import make_producer, make_user

SECRET = "qsegreto"
"""In the subject, the file names and the content of what is confidential."""
SECRET_KEY = "qchiave"
INTERNAL = "qinterno"
"""In the producer's name and its public record."""
LEVEL = 5


class World:
    """`objects` fill the fields of a URL. Those named in capitals are confidential."""

    def __init__(self):
        imports = {"import_tipologia": "Determina", "import_indice_regex": "IdC.xml"}
        self.producer = make_producer(require_totp=True, riservatezza_riservato=LEVEL, **imports)
        self.producer.name = f"Comune {INTERNAL}"
        self.producer.save()
        self.other = make_producer("altro")
        sender = make_user(self.producer, is_application=True)
        self.public = ingest.archive_unit("1", subject=f"Avviso {INTERNAL}", org_unit="TEC")
        self.objects = {
            "aip": self.public.uuid,
            "sip": self.public.sip,
            "producer": self.producer.pk,
            "typology": self.public.typology_id,
            "unit": self.public.org_unit_id,
            "user": sender.pk,
        }

    def add_secrets(self):
        pdf = sips.pdf() + f"%{SECRET}\n".encode()
        files = [sips.File("F1", f"{SECRET}.pdf", pdf), sips.File("F2", f"{SECRET}.pdf.p7m", signing.sign(pdf))]
        about = {"subject": f"Sfratto {SECRET}", "confidential": True, "org_unit": "RAG", "date": "2001-03-02"}
        self.secret = ingest.archive_unit(SECRET_KEY, files, **about)
        ingest.archive_unit(SECRET_KEY, files, year=2001, **about)  # in no serie, so it can be disposed of
        ingest.refused(ingest.submit(sips.unit(SECRET_KEY, files, **about), files))
        metadata = flusso.embedded(f"<m><Oggetto>{SECRET}</Oggetto><Riservato>true</Riservato></m>")
        package = flusso.sincro_package(SECRET_KEY, {f"{SECRET}.pdf": pdf}, index_name="IdC.xml", more=metadata)
        flusso.deposit(self.producer, package, f"{SECRET}.zip", Folder.IMPORT)
        deposit = Deposit.objects.get(outcome="OK")
        ingest.advance(Sip.objects.get(uuid=deposit.uuid))
        self.objects |= {
            "AIP": self.secret.uuid,
            "AIP_ROW": self.secret.pk,
            "SIP": self.secret.sip,
            "SIP_ROW": Sip.objects.get(uuid=self.secret.sip).pk,
            "REFUSAL": Refusal.objects.get().uuid,
            "IMPORT": deposit.uuid,
            "IMPORT_ROW": deposit.pk,
        }

    def add_the_rest(self, reader, keeper):
        fascicolo = ingest.archive(sips.fascicolo("F", ["1", "2"], org_unit="TEC"), (), ingest.SUBMIT_FASCICOLO)
        aggregations.seal_serie()
        aggregations.run("seal")
        edition, elenco = Edition.objects.get(), Elenco.objects.get(kind="UD")
        with mock.patch.object(retention, "this_year", return_value=retention.this_year() + 11):
            proposal = decisions.propose(Criteria(self.producer, until_year=2001), f"Scarto di {SECRET_KEY}", keeper)
        step = Step.objects.get(subject=proposal.uuid)
        hold = decisions.place_hold(
            Hold(producer=self.producer, number=SECRET_KEY, reason=SECRET, confidentiality=LEVEL), keeper
        )
        Auditor(audit := Audit.objects.create(repairs=False)).run()
        self.objects |= {
            "fascicolo": fascicolo.uuid,
            "elenco": elenco.uuid,
            "elenco_row": elenco.pk,
            "elenco_type": ContentType.objects.get_for_model(Elenco).pk,
            "PROPOSAL": proposal.uuid,
            "step": step.pk,
            "step_file": step.files[0].path,
            "HOLD": hold.uuid,
            "audit": audit.uuid,
            "audit_file": reports.PDF,
            "serie": edition.serie.uuid,
            "edition": edition.uuid,
            "serie_aip": edition.aip.uuid,
            "restitution": exporting.start(self.producer, keeper).uuid,
            "DIP": access.built(reader, self.secret, self.public).uuid,
            "EVENT": Event.objects.filter(subject=self.secret.sip).first().pk,
            "entry": RegisterEntry.objects.first().pk,
            "format": FileFormat.objects.first().pk,
            **_trust(),
        }


def _trust():
    der = signing.ours(signing.bianchi()).der
    source = TrustedList.objects.create(territory="IT", sequence=1, issued=timezone.now())
    return {
        "certificate": TrustedCertificate.objects.create(name="Radice", der=der).pk,
        "list": source.pk,
        "service": ListedService.objects.create(
            name="CA", der=der, source=source, timestamps_only=False, periods=[]
        ).pk,
    }
