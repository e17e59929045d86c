"""CAdES envelopes and detached signatures, and the timestamp containers around them."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path

from digip.signatures import ber, cms, envelopes, wrapping
from digip.signatures.checks import MALFORMED, Check, reason
from digip.signatures.content import MAX_SIGNATURES, Content, Region
from digip.signatures.envelopes import Kind, Layer, Opened
from digip.signatures.proofs import Found, Material, Proof, Stamp
from digip.signatures.report import FileProblem, Form

STAMP_KINDS = (Kind.TSR, Kind.TSD)


def read(opened: Opened, stamps: tuple[Stamp, ...]) -> tuple[Found, tuple[Stamp, ...]]:
    """Also gives every stamp that dates the innermost document, starting from those on the whole file."""
    found = Found(tuple(layer.kind for layer in opened.layers))
    readable = opened.layers[:-1] if opened.problem else opened.layers
    for depth, layer in enumerate(readable):
        content = Content.of_file(layer.content) if layer.content else None
        part = _layer(layer, content, depth).dated_by(stamps)
        signers = tuple(stamp for one in part.proofs if one.integrity.passed for stamp in one.stamps)
        stamps = part.stamps + signers + stamps  # Inner ones first, as a stamp renews those before it.
        found += part
    if opened.problem:
        found += Found(problems=(FileProblem(opened.problem),))
    return found, stamps


def read_detached(path: Path, content: Content, scratch: PathLike[str] | None) -> Found:
    """Checks a signature or timestamp against `content`, even if it carries a copy of its own."""
    with envelopes.opened(path, scratch) as opened:
        if opened.problem and len(opened.layers) == 1:
            return Found(problems=(FileProblem(opened.problem),))
        return _layer(opened.layers[0], content, 0)


def verify(data: bytes, content: Content, form: Form = Form.CADES) -> list[Proof]:
    """A detached signature held in memory. One that cannot be read still counts as a signature."""
    try:
        proofs = cms.SignedData.read(ber.parse(wrapping.unwrap_bytes(data))).proofs(content, form)
    except MALFORMED as error:
        return [Proof(form, reason(error, Check.UNREADABLE_SIGNATURE))]
    return proofs or [Proof(form, Check.UNREADABLE_SIGNATURE)]


def _layer(layer: Layer, content: Content | None, depth: int) -> Found:
    try:
        if layer.kind not in (Kind.P7M, Kind.P7S):
            if len(layer.evidence) > MAX_SIGNATURES:
                return Found(problems=(FileProblem(Check.TOO_LARGE),))
            stamps = _stamps(layer, content)
            return Found(stamps=tuple(replace(one, proof=_placed(one.proof, layer, depth)) for one in stamps))
        proofs = tuple(_placed(proof, layer, depth) for proof in _signed_data(layer).proofs(content))
    except MALFORMED as error:
        return Found(problems=(FileProblem(reason(error)),))
    return Found(proofs=proofs, problems=() if proofs else (FileProblem(Check.NO_SIGNERS),))


def _placed(proof: Proof, layer: Layer, depth: int) -> Proof:
    return replace(proof, layer=depth, conformity=proof.conformity if layer.conforming else Check.NOT_CONFORMING)


def _signed_data(layer: Layer) -> cms.SignedData:
    return cms.SignedData(
        layer.evidence,
        digests=layer.digests,
        content_type=layer.content_type,
        encapsulated=Content.of(layer.encapsulated) if layer.encapsulated else None,
        detached=layer.content is None,
    )


def _stamps(layer: Layer, content: Content | None) -> Iterator[Stamp]:
    data = [content] if content else []
    if content and layer.metadata:
        data.append(Content.of(layer.metadata.der(), content))
    if layer.kind is Kind.M7M and layer.content and envelopes.kind_of(layer.content):
        # Blank lines before the boundary are no part of the envelope that was stamped.
        region = Region.whole(layer.content)
        tail = region.part(region.size - 4).read()
        data += [Content.of(region.part(0, region.size - n)) for n in range(1, 5) if tail[-n:].isspace()]
    previous: list[Content] = []
    for evidence in layer.evidence:
        # In a .tsd each stamp renews the one before (RFC 5544), but some software stamps the content again.
        extra = Material(crls=tuple(crl.raw for crl in list(evidence)[1:2])) if layer.kind is Kind.TSD else None
        if previous and (renewal := cms.stamp(evidence, *previous, extra=extra)).imprint.passed:
            yield replace(renewal, renews=True)
        else:
            yield cms.stamp(evidence, *data or previous, extra=extra)
        if layer.kind is Kind.TSD:
            previous = [Content.of(evidence.der()), Content.of(evidence.raw), Content.of(evidence[0].raw)]
