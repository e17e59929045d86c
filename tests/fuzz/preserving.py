"""The promise of a positive RdC: the SIP reaches its RdV and, if it is valid, an AIP that verifies."""

from contextlib import suppress

from digip.storage.scratch import scratch_folder
from ingest.dialects import proprietary
from ingest.dialects.problems import InvalidIndex
from ingest.intake import receiving
from ingest.kip import Dialect
from ingest.models import VALID, Origin, Sip
from ingest.submission import ReceivedFile, Submission
from tests.fuzz.indexes import PDF
from tests.support import aggregations, flusso, ingest, sips
from tests.support.producers import make_producer, make_user
from tests.support.zips import zipped


def newcomer(**parameters):
    """A producer that holds nothing yet, so that an input does not depend on those before it."""
    name = sips.fresh()
    user = make_user(make_producer(name, **parameters), name, clearance=9)
    return user, sips.Versatore(ente=user.producer.ente, struttura=user.producer.struttura, user=name)


def signed_by(who, data):
    for field in ("ente", "struttura", "user"):
        data = data.replace(b">%s<" % getattr(sips.APP, field).encode(), b">%s<" % getattr(who, field).encode())
    return data


def check_index(index):
    """The SIP, or None if it was refused."""
    is_sincro = b"uni.com" in index[:150]
    user, who = newcomer(flow_index="UNI_SINCRO_V1") if is_sincro else newcomer()
    if is_sincro:
        flusso.deposit(user.producer, zipped({flusso.INDEX: index, "atto.pdf": PDF}))
        sip = Sip.objects.filter(producer=user.producer).first()
        return sip and check_sip(sip)
    index = signed_by(who, index)
    with suppress(InvalidIndex):
        if (kip := proprietary.load(index)).dialect is Dialect.MODIFICATION:
            files, key = [sips.File("F1", "atto.pdf", PDF)], kip.key
            unit = sips.unit(key.number, files, year=key.year, register=key.register, versatore=who, version="1.4")
            _preserve(user, unit.encode())
    return _preserve(user, index)


def _preserve(user, index):
    with scratch_folder() as scratch:
        files = []
        with suppress(InvalidIndex):
            for number, component in enumerate(proprietary.load(index).file_components()):
                (path := scratch / str(number)).write_bytes(PDF)
                files.append(ReceivedFile(component.id, "", path, len(PDF), sips.File("", "", PDF).sha256))
        submission = Submission(producer=user.producer, user=user, origin=Origin.REST, index=index, files=tuple(files))
        sip = receiving.receive(submission).sip
    return sip and check_sip(sip)


def check_sip(sip):
    ingest.advance(sip)
    assert sip.finished_at, sip.reason
    assert sip.rdv or sip.is_modification
    if sip.code == VALID:
        assert aggregations.verified(sip.aip).problems == []
    return sip
