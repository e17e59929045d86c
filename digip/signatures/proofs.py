"""What the reader of each form finds, before any question of trust or time is asked."""

import datetime
from dataclasses import dataclass, replace

from digip.signatures.certificates import Certificate
from digip.signatures.checks import Check
from digip.signatures.report import FileProblem, Form


@dataclass(frozen=True, slots=True)
class Material:
    """Validation data that travels with a signature."""

    certificates: tuple[Certificate, ...] = ()
    crls: tuple[bytes, ...] = ()
    ocsp_responses: tuple[bytes, ...] = ()

    def __add__(self, other: "Material") -> "Material":
        return Material(
            self.certificates + other.certificates, self.crls + other.crls, self.ocsp_responses + other.ocsp_responses
        )


@dataclass(frozen=True, slots=True)
class Proof:
    form: Form
    integrity: Check
    certificate: Certificate | None = None
    names_other_certificate: bool = False
    material: Material = Material()
    digest: str = ""
    claimed_time: datetime.datetime | None = None
    stamps: tuple["Stamp", ...] = ()
    outer_stamps: tuple["Stamp", ...] = ()
    """Stamps on something that holds this signature, which date it just as well."""
    countersignature: bool = False
    layer: int = 0
    location: str = ""
    changes: Check | None = None
    scope: Check | None = None
    """What is covered. Left out, it is the whole document, or the parent of a countersignature."""
    parts: tuple[str, ...] = ()
    """Names what is covered, where that is not simply the file: elements, members of a container, a revision."""
    conformity: Check | None = None
    """Set when the encoding is one that we read and stricter validators refuse."""
    other_digests: tuple[str, ...] = ()
    """Every further digest that the signature rests on, such as those of an XML signature's references."""


@dataclass(frozen=True, slots=True, eq=False)
class Stamp:
    proof: Proof
    time: datetime.datetime | None = None
    imprint: Check = Check.NO_STAMPED_DATA
    renews: bool = False
    """It also covers the stamps that are listed before it, as a PDF's document timestamp always does."""


@dataclass(frozen=True, slots=True)
class Found:
    containers: tuple[str, ...] = ()
    proofs: tuple[Proof, ...] = ()
    stamps: tuple[Stamp, ...] = ()
    problems: tuple[FileProblem, ...] = ()

    def __add__(self, other: "Found") -> "Found":
        return Found(
            self.containers + other.containers,
            self.proofs + other.proofs,
            self.stamps + other.stamps,
            self.problems + other.problems,
        )

    def dated_by(self, stamps: tuple[Stamp, ...]) -> "Found":
        return replace(self, proofs=tuple(replace(one, outer_stamps=one.outer_stamps + stamps) for one in self.proofs))

    def located(self, location: str) -> "Found":
        return Found(
            self.containers,
            tuple(replace(proof, location=location) for proof in self.proofs),
            tuple(replace(stamp, proof=replace(stamp.proof, location=location)) for stamp in self.stamps),
            tuple(replace(problem, location=problem.location or location) for problem in self.problems),
        )
