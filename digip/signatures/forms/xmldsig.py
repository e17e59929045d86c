"""Verifies XML signatures, and says what each covers. No reference reaches a file, the network or XSLT."""

import datetime
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from urllib.parse import unquote, unquote_plus

from digip.signatures import algorithms, certificates, cms, wrapping
from digip.signatures.certificates import Certificate
from digip.signatures.checks import Check, Unreadable, reason
from digip.signatures.content import MAX_SIGNATURES, Content
from digip.signatures.forms import libxmlsec, xml_reading, xml_scope
from digip.signatures.forms.xml_canonical import ALGORITHMS, EXCLUSIVE, Canonicaliser
from digip.signatures.forms.xml_reading import DS, decoded, digest_named, is_digest_of, parse
from digip.signatures.forms.xml_references import Document, Selection, is_outside, select
from digip.signatures.proofs import Material, Proof, Stamp
from digip.signatures.report import Form
from digip.xmltools import Element

__all__ = ["DS", "covers_document", "decoded", "digest_named", "parse", "read"]

Listed = Callable[[Element], Content]
"""Gives the bytes that a Reference in a Manifest digests."""
_METHOD = re.compile(r".*#(?:(?:rsa|dsa|ecdsa)-(?:sha[\d-]+|md5|ripemd160)|sha[\d-]+-rsa-(MGF1))")
_LAYOUT = re.compile("SignedInfo SignatureValue( KeyInfo)?( Object)*")
_MAX_REFERENCES = 20_000
_MAX_CANONICALISED = 2 * 1024**3
_MAX_VISITS = 100_000_000
_MAX_XPATH_NODES = 60_000
_MAX_KEYS = 4
_MAX_STAMPS = 10


def read(
    data: bytes, files: Mapping[str, Content], lone: Content | None = None, listed: Listed | None = None
) -> tuple[Proof, ...]:
    """`files` are the only outside data that a reference can reach. A package may resolve a manifest's by `listed`."""
    document = _document(data)
    return tuple(_proof(one, document, files, lone, listed) for one in document.signatures) if document else ()


def covers_document(data: bytes) -> bool:
    """Whether there are signatures, and each is over all of the document or countersigns one. Verifies nothing."""
    try:
        document = _document(data)
        if not document:
            return False
        scopes = set()
        for one in document.signatures:
            references = _references(one) + _listed(one)
            selections = [select(found, document, {}) for found in references if not is_outside(found)]
            scopes.add(xml_scope.of(one, document, selections, apart=False))
    except Unreadable:
        return False
    return scopes - {Check.PARENT_SIGNED} == {Check.WHOLE_DOCUMENT}


def _document(data: bytes) -> Document | None:
    """None, and no tree is built, if nothing in it looks like a signature."""
    data = xml_reading.trimmed(data)
    surveyed = xml_reading.survey([data])
    if not surveyed.signed:
        return None
    document = Document(xml_reading.tree(data, surveyed), surveyed)
    if len(document.signatures) > MAX_SIGNATURES or _too_costly(document, len(data)):
        raise Unreadable(Check.TOO_LARGE)
    return document


def _too_costly(document: Document, size: int) -> bool:
    """The libraries cannot be interrupted, so the work is estimated first."""
    within = [not is_outside(reference) for reference in document.root.iter(f"{DS}Reference")]
    passes = sum(within) + sum(1 for _ in document.root.iter("{*}XPath"))
    return (
        len(within) > _MAX_REFERENCES
        or size * passes > _MAX_CANONICALISED
        or document.survey.nodes * passes > _MAX_VISITS
    )


def _proof(
    signature: Element, document: Document, files: Mapping[str, Content], lone: Content | None, listed: Listed | None
) -> Proof:
    properties = signature.find(f"{DS}Object/{{*}}QualifyingProperties")
    material = _material(signature)
    candidates = _candidates(signature, material)
    signed, manifests = _references(signature), _listed(signature)
    digests = (digest_named(reference.find(f"{DS}DigestMethod")) for reference in signed + manifests)
    proof = Proof(
        Form.XMLDSIG if properties is None else Form.XADES,
        Check.NO_CERTIFICATE,
        next(iter(candidates), None),
        material=material,
        digest=digest_named(signature.find(f"{DS}SignedInfo/{DS}SignatureMethod")),
        other_digests=tuple(sorted(set(filter(None, digests)))),
        claimed_time=_claimed_time(signature),
        stamps=tuple(_stamps(signature, material)),
        countersignature=xml_scope.is_nested(signature),
        location=signature.get("Id", ""),
        scope=Check.SCOPE_UNKNOWN,
    )
    try:
        ours = signed if listed else signed + manifests
        outside = _outside(ours, files, lone, required=not proof.countersignature)
        selected = {reference: select(reference, document, outside) for reference in ours}
        proof = _with_scope(proof, signature, document, list(selected.values()), apart=bool(files))
        odd = proof.conformity is Check.ODD_NAMESPACE
        for certificate in candidates:
            if _holds(signature, certificate, {one: selected[one] for one in signed}, outside, odd=odd):
                for reference in manifests:
                    if not is_digest_of(reference, listed(reference) if listed else selected[reference].content()):
                        raise Unreadable(Check.CONTENT_ALTERED)
                other = not _names(signature, certificate)
                return replace(proof, integrity=Check.INTACT, certificate=certificate, names_other_certificate=other)
    except Unreadable as error:
        return replace(proof, integrity=reason(error, Check.UNREADABLE_SIGNATURE))
    return replace(proof, integrity=Check.XML_ALTERED) if candidates else proof


def _with_scope(
    proof: Proof, signature: Element, document: Document, selections: list[Selection], *, apart: bool
) -> Proof:
    scope = xml_scope.of(signature, document, selections, apart=apart)
    conformity = None
    if document.survey.odd_namespace or any(one.survey.odd_namespace for one in selections):
        conformity = Check.ODD_NAMESPACE
    elif not all(any(one.covers(found) for one in selections) for found in _own(signature, "{*}SignedProperties")):
        conformity = Check.NOT_CONFORMING
    return replace(
        proof,
        scope=scope,
        parts=tuple(map(unquote, xml_scope.parts(signature, selections))),
        countersignature=scope in (Check.PARENT_SIGNED, Check.PARENT_NOT_SIGNED),
        conformity=conformity,
    )


def _references(signature: Element) -> list[Element]:
    return signature.findall(f"{DS}SignedInfo[1]/{DS}Reference")


def _listed(signature: Element) -> list[Element]:
    """The references of those manifests that are signed whole."""
    signed = {found.get("URI") for found in _references(signature) if _only_canonicalises(found)}
    return [
        reference
        for holder in signature.iterfind(f"{DS}Object")
        for manifest in holder.iterfind(f"{DS}Manifest")
        if signed & {f"#{found.get('Id', '#')}" for found in (holder, manifest)}
        for reference in manifest.iterfind(f"{DS}Reference")
    ]


def _only_canonicalises(reference: Element) -> bool:
    return all(transform.get("Algorithm") in ALGORITHMS for transform in reference.iter(f"{DS}Transform"))


def _outside(
    references: list[Element], files: Mapping[str, Content], lone: Content | None, *, required: bool
) -> dict[str, Content]:
    """The data for each reference that leaves the document, under both spellings that libxmlsec asks for."""
    uris = {found.get("URI", "") for found in references if is_outside(found)}
    outside = {}
    for uri in uris:
        names = [name for name in (unquote(uri), uri, unquote_plus(uri), unquote(uri).lstrip("./")) if name in files]
        content = files[names[0]] if names else lone if len(uris) == 1 else None
        if content is None:
            raise Unreadable(Check.UNSUPPORTED if "#" in uri else Check.NO_CONTENT)
        outside[uri] = outside[unquote(uri)] = content
    if lone and required and not uris:
        raise Unreadable(Check.CONTENT_ALTERED)
    return outside


def _holds(
    signature: Element,
    certificate: Certificate,
    selected: Mapping[Element, Selection],
    outside: Mapping[str, Content],
    *,
    odd: bool,
) -> bool:
    children = signature.findall("*")
    named = signature.find(f"{DS}SignedInfo/{DS}SignatureMethod")
    layout = " ".join(str(one.tag).removeprefix(DS) for one in children)
    if not _LAYOUT.fullmatch(layout) or named is None or not selected:
        return False
    info, value = children[:2]
    form = Canonicaliser.named(info.find(f"{DS}CanonicalizationMethod"))
    delegated = not odd and _suits_libxmlsec(signature, selected)
    if delegated and libxmlsec.verifies(signature, certificate, outside):
        return True
    # libxmlsec gives one answer for a bad signature and for an algorithm that it lacks.
    method, digest = _METHOD.fullmatch(named.get("Algorithm", "")), digest_named(named)
    if not method or not all(digest_named(one.find(f"{DS}DigestMethod")) for one in selected):
        raise Unreadable(Check.UNSUPPORTED)
    scheme = algorithms.Scheme(digest, digest if method[1] else None)
    return (
        not delegated
        and algorithms.verifies(certificate.key_info, scheme, decoded(value), Content(lambda: form.chunks(info)))
        and all(is_digest_of(reference, selection.content()) for reference, selection in selected.items())
    )


def _suits_libxmlsec(signature: Element, selected: Mapping[Element, Selection]) -> bool:
    # It runs every manifest, signed or not, and then ignores the result.
    if signature.find(f"{DS}Object/{DS}Manifest") is not None:
        return False
    if not any(selection.loss for selection in selected.values()):
        # It reads some expressions otherwise than we do. What we call signed has to be what was digested.
        return all(reference.find(".//{*}XPath") is None for reference in selected)
    # Unlike Filter 2.0, the first XPath transform takes it time in the square of the document's nodes.
    steps = sum(len(one.findall(f".//{DS}XPath")) * selection.survey.nodes**2 for one, selection in selected.items())
    if steps > _MAX_XPATH_NODES**2:
        raise Unreadable(Check.TOO_LARGE)
    # For the same reason, the references that we call whole are digested here as well.
    return all(is_digest_of(one, selection.content()) for one, selection in selected.items() if not selection.loss)


def _own(signature: Element, path: str) -> list[Element]:
    """Elements of this signature's XAdES properties, leaving out those of its countersignatures."""
    found = signature.iterfind(f"{DS}Object/{{*}}QualifyingProperties//{path}")
    return [element for element in found if next(element.iterancestors(f"{DS}Signature")) is signature]


def _material(signature: Element) -> Material:
    encoded = signature.findall(f"{DS}KeyInfo//{DS}X509Certificate") + _own(signature, "{*}EncapsulatedX509Certificate")
    return Material(
        certificates.load_readable(wrapping.unwrap_bytes(decoded(found)) for found in encoded[:MAX_SIGNATURES]),
        tuple(map(decoded, _own(signature, "{*}EncapsulatedCRLValue"))),
        tuple(map(decoded, _own(signature, "{*}EncapsulatedOCSPValue"))),
    )


def _candidates(signature: Element, material: Material) -> list[Certificate]:
    """KeyInfo lists a chain in any order: the likeliest signer comes first."""
    ranked = sorted(material.certificates, key=lambda found: (not _names(signature, found), found.may_issue(0)))
    return ranked[:_MAX_KEYS]


def _names(signature: Element, certificate: Certificate) -> bool:
    bound = []
    for entry in _own(signature, "{*}SignedSignatureProperties/*/{*}Cert/{*}CertDigest"):
        value = entry.find("{*}DigestValue")
        with suppress(Unreadable):
            digest = Content.of(certificate.der).digest(digest_named(entry.find("{*}DigestMethod")))
            bound.append(value is not None and decoded(value) == digest)
    return any(bound) or not bound


def _claimed_time(signature: Element) -> datetime.datetime | None:
    in_package = signature.findall(f"{DS}Object/{DS}SignatureProperties/*/{{*}}SignatureTime/{{*}}Value")
    for found in (_own(signature, "{*}SigningTime") + in_package)[:1]:
        with suppress(ValueError, OverflowError):
            moment = datetime.datetime.fromisoformat((found.text or "").strip())
            return moment.astimezone(datetime.UTC) if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)
    return None


def _stamps(signature: Element, material: Material) -> Iterator[Stamp]:
    for token in _own(signature, "{*}SignatureTimeStamp/{*}EncapsulatedTimeStamp")[:_MAX_STAMPS]:
        # Signing programs do not always use the form that they name.
        forms = [Canonicaliser(), Canonicaliser(EXCLUSIVE)]
        with suppress(Unreadable):
            forms.insert(0, Canonicaliser.named(token.find("../{*}CanonicalizationMethod")))
        stamped = []
        for value, form in product(signature.findall(f"{DS}SignatureValue")[:1], dict.fromkeys(forms)):
            with suppress(Unreadable):
                stamped.append(Content.of(*form.chunks(value)))
        yield cms.stamp(decoded(token), *stamped or [Content.of()], extra=material)
