"""The sealed manifest of an export: a SInCRO 2020 index of every ZIP and of the report.

A seal is made in memory, so a large export gets further indexes, `manifesto-0001.xml` and so on, each listing
one lot of packages. `manifesto.xml` lists those and the last lot. It comes last: with it, the export is whole.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from operator import attrgetter

from django.utils import timezone

from access.restitution import report
from access.restitution.delivery import Delivered, deliver
from access.restitution.models import Package, Restitution
from aip import naming
from aip.making import indexes
from digip import hashing, seal
from sincro import model, writer

NAME = "manifesto.xml"
LOT_SIZE = 10_000


def write(restitution: Restitution) -> None:
    summary = report.of_export(restitution)
    sums = (f"{package.sha256}  {package.path}\n".encode() for package in _packages(restitution))
    companions = [
        _listed(restitution, deliver(restitution, "report.pdf", [summary.as_pdf()]), "application/pdf"),
        _listed(restitution, deliver(restitution, "report.csv", summary.as_csv()), "text/csv"),
        _listed(restitution, deliver(restitution, "SHA256SUMS", sums), "text/plain"),
    ]
    packages = _packages(restitution)
    lot, number = list(islice(packages, LOT_SIZE)), 1
    while following := list(islice(packages, LOT_SIZE)):
        index = _sealed(restitution, f"manifesto-{number:04}.xml", lot, [], summary.losses)
        companions.append(_listed(restitution, index, "application/xml"))
        lot, number = following, number + 1
    _sealed(restitution, NAME, lot, companions, summary.losses)


def _packages(restitution: Restitution) -> Iterator[Package]:
    return restitution.packages.order_by("typology", "id").iterator()


def _urn(restitution: Restitution) -> str:
    return f"{naming.producer_urn(restitution.producer)}:{restitution.folder_name}"


def _listed(restitution: Restitution, file: Delivered, mime: str) -> model.File:
    return model.File(f"{_urn(restitution)}:{file.path}", file.path, model.Hash(hashing.SHA256, file.sha256), mime)


def _sealed(
    restitution: Restitution, name: str, lot: Sequence[Package], companions: Sequence[model.File], losses: str
) -> Delivered:
    urn = _urn(restitution)
    groups = [
        model.FileGroup(f"{urn}:{name}:{number}", tuple(map(_package_file, packages)), typology)
        for number, (typology, packages) in enumerate(groupby(lot, attrgetter("typology")), 1)
    ]
    if companions:
        groups.append(model.FileGroup(f"{urn}:corredo", tuple(companions), "Report, impronte e altri manifesti"))
    description = f"Archivio di {restitution.producer.name}: {restitution.exported} pacchetti di archiviazione"
    description += f". {losses}" if losses else ""
    data = writer.write(
        model.Index(
            id=f"{urn}:{name}",
            application=indexes.APPLICATION,
            volume=model.Volume(urn, "Restituzione", description),
            groups=tuple(groups),
            process=indexes.process(restitution.producer, timezone.now()),
        )
    )
    signed = seal.current().cades(data)
    delivered = deliver(restitution, name, [data])
    deliver(restitution, f"{name}.p7m", [signed])
    return delivered


def _package_file(package: Package) -> model.File:
    relation = model.Relation("contiene l'indice", (package.index_urn,))
    digest = model.Hash(hashing.SHA256, package.sha256)
    return model.File(f"urn:uuid:{package.aip}", package.path, digest, "application/zip", "zip", relations=(relation,))
