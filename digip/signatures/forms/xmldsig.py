"""Verifies XML signatures with libxmlsec, which is given no way to a file, the network or XSLT."""

import datetime
import re
import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from urllib.parse import unquote, unquote_plus

import xmlsec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from lxml import etree

from digip.signatures import algorithms, certificates, cms, wrapping
from digip.signatures.certificates import Certificate
from digip.signatures.checks import MALFORMED, Check, Unreadable, reason
from digip.signatures.content import MAX_SIGNATURES, Content
from digip.signatures.proofs import Material, Proof, Stamp
from digip.signatures.report import Form
from digip.xmltools import Element

DS = "{http://www.w3.org/2000/09/xmldsig#}"
_ID_NAMES = ["Id", "ID", "id"]
_TRANSFORMS = re.compile(
    r"http://www\.w3\.org/(?:(?:TR/2001/REC-xml-c14n-20010315|2006/12/xml-c14n11)(?:#WithComments)?"
    r"|2001/10/xml-exc-c14n#(?:WithComments)?|2000/09/xmldsig#(?:enveloped-signature|base64)"
    r"|TR/1999/REC-xpath-19991116|2002/06/xmldsig-filter2)"
)
_WIDE_STEP = r"(?://|descendant|following|preceding)"
_COSTLY_XPATH = re.compile(rf"\[.*{_WIDE_STEP}|(?:{_WIDE_STEP}.*){{3}}", re.DOTALL)
_PLAIN_FRAGMENT = re.compile(r"#(?:([\w.:-]+)|xpointer\(/\)|xpointer\(id\(['\"]([\w.:-]+)['\"]\)\))")
_DIGEST = re.compile(r"sha3-\d+|sha\d+|ripemd160|md5")
_MAX_XPATH_NODES = 60_000
_MAX_REFERENCES = 20_000
_MAX_CANONICALISED = 2 * 1024**3
_MAX_KEYS = 4
_MAX_STAMPS = 10
_current = threading.local()


def read(data: bytes, files: Mapping[str, Content], lone: Content | None = None) -> tuple[Proof, ...]:
    """`files` are the only outside data that a reference can reach."""
    root = parse(data)
    signatures = [found for found in root.iter(f"{DS}Signature") if found.find(f"{DS}SignedInfo") is not None]
    if len(signatures) > MAX_SIGNATURES or _too_costly(root, len(data)):
        raise Unreadable(Check.TOO_LARGE)
    ids = Counter(str(value) for value in root.xpath("//@Id | //@ID | //@id"))
    xmlsec.tree.add_ids(root, _ID_NAMES)
    return tuple(_proof(signature, ids, files, lone) for signature in signatures)


def _too_costly(root: Element, size: int) -> bool:
    """libxmlsec cannot be interrupted, so the work is estimated first."""
    uris = [reference.get("URI", "") for reference in root.iter(f"{DS}Reference")]
    if len(uris) > _MAX_REFERENCES or size * sum(not uri or "#" in uri for uri in uris) > _MAX_CANONICALISED:
        return True
    # Unlike Filter 2.0, the first XPath transform takes time in the square of the document's nodes.
    slow = sum(1 for _ in root.iter(f"{DS}XPath"))
    return bool(slow) and slow * root.xpath("count(//node()) + count(//@*)") ** 2 > _MAX_XPATH_NODES**2


def parse(data: bytes) -> Element:
    # Unlike an index, a signed document may have a DOCTYPE (never read) and text nodes above libxml2's usual limit.
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False, huge_tree=True)
    is_wide = b"\0" in data[:4]
    try:
        return etree.fromstring(data if is_wide else data.lstrip(b" \t\r\n").rstrip(b"\0"), parser)
    except etree.XMLSyntaxError as error:
        raise Unreadable from error


def decoded(element: Element) -> bytes:
    return b"".join(wrapping.decode_base64(["".join(element.itertext()).encode()]))


def digest_named(method: Element | None) -> str:
    found = _DIGEST.search("" if method is None else method.get("Algorithm", "").lower())
    return found[0].replace("-", "_") if found else ""


def _proof(signature: Element, ids: Counter[str], files: Mapping[str, Content], lone: Content | None) -> Proof:
    properties = signature.find(f"{DS}Object/{{*}}QualifyingProperties")
    material = _material(signature)
    candidates = _candidates(signature, material)
    proof = Proof(
        Form.XMLDSIG if properties is None else Form.XADES,
        Check.NO_CERTIFICATE,
        next(iter(candidates), None),
        material=material,
        digest=digest_named(signature.find(f"{DS}SignedInfo/{DS}SignatureMethod")),
        claimed_time=_claimed_time(signature),
        stamps=tuple(_stamps(signature, material)),
        countersignature=any(etree.QName(found).localname == "CounterSignature" for found in signature.iterancestors()),
        location=signature.get("Id", ""),
    )
    try:
        _refuse_unsafe(signature, ids)
        outside = _outside(signature, files, lone)
        for certificate in candidates:
            if _verifies(signature, certificate, outside):
                _require_listed(signature, outside)
                other = not _names(signature, certificate)
                return replace(proof, integrity=Check.INTACT, certificate=certificate, names_other_certificate=other)
    except MALFORMED as error:
        return replace(proof, integrity=reason(error, Check.UNREADABLE_SIGNATURE))
    return replace(proof, integrity=Check.XML_ALTERED) if candidates else proof


def _listed(signature: Element) -> list[Element]:
    """The references of those manifests that are signed. libxmlsec does not let them affect its verdict."""
    signed = {found.get("URI") for found in signature.iterfind(f"{DS}SignedInfo/{DS}Reference")}
    return [
        reference
        for holder in signature.iterfind(f"{DS}Object")
        for manifest in holder.iterfind(f"{DS}Manifest")
        if signed & {f"#{found.get('Id', '#')}" for found in (holder, manifest)}
        for reference in manifest.iterfind(f"{DS}Reference")
    ]


def _require_listed(signature: Element, outside: Mapping[str, Content]) -> None:
    for reference in _listed(signature):
        content, value = outside.get(reference.get("URI", "")), reference.find(f"{DS}DigestValue")
        if content is None or value is None:
            raise Unreadable(Check.UNSUPPORTED)
        if content.digest(digest_named(reference.find(f"{DS}DigestMethod"))) != decoded(value):
            raise Unreadable(Check.CONTENT_ALTERED if reference.find(f"{DS}Transforms") is None else Check.UNSUPPORTED)


def _refuse_unsafe(signature: Element, ids: Counter[str]) -> None:
    for reference in signature.iter(f"{DS}Reference"):
        uri = reference.get("URI", "")
        if "#" in uri:
            plain = _PLAIN_FRAGMENT.fullmatch(uri)
            if not plain:
                raise Unreadable(Check.UNSUPPORTED)
            if ids[plain[1] or plain[2]] > 1:
                raise Unreadable(Check.AMBIGUOUS_ID)
        for transform in reference.iter(f"{DS}Transform"):
            branches = (part for xpath in transform.iter("{*}XPath") for part in _branches(xpath.text or ""))
            if not _TRANSFORMS.fullmatch(transform.get("Algorithm", "")) or any(map(_COSTLY_XPATH.search, branches)):
                raise Unreadable(Check.UNSUPPORTED)


def _branches(xpath: str) -> list[str]:
    """An expression's top-level alternatives, with quoted text taken out."""
    bare = re.sub(r"'[^']*'|\"[^\"]*\"", "", xpath)
    if len(bare) > 1000:
        raise Unreadable(Check.UNSUPPORTED)
    branches, depth = [""], 0
    for character in bare:
        depth += (character in "[(") - (character in "])")
        if character == "|" and not depth:
            branches.append("")
        else:
            branches[-1] += character
    return branches


def _outside(signature: Element, files: Mapping[str, Content], lone: Content | None) -> dict[str, Content]:
    """The data for each reference that leaves the document, under both spellings that libxmlsec asks for."""
    references = signature.findall(f"{DS}SignedInfo/{DS}Reference") + _listed(signature)
    uris = {uri for found in references if (uri := found.get("URI", "")) and not uri.startswith("#")}
    outside = {}
    for uri in uris:
        names = [name for name in (unquote(uri), uri, unquote_plus(uri), unquote(uri).lstrip("./")) if name in files]
        content = files[names[0]] if names else lone if len(uris) == 1 else None
        if content is None:
            raise Unreadable(Check.NO_CONTENT)
        outside[uri] = outside[unquote(uri)] = content
    if lone and not uris:
        raise Unreadable(Check.CONTENT_ALTERED)
    return outside


def _verifies(signature: Element, certificate: Certificate, outside: Mapping[str, Content]) -> bool:
    key = algorithms.public_key(certificate.key_info).public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
    _current.files, _current.fault = outside, None
    try:
        context = xmlsec.SignatureContext()
        # With a key set, libxmlsec never looks at KeyInfo, and so follows no RetrievalMethod.
        context.key = xmlsec.Key.from_memory(key, xmlsec.constants.KeyDataFormatPem)
        context.enabled_reference_uris = xmlsec.constants.TransformUriTypeAny
        context.verify(signature)
    except xmlsec.Error:
        if _current.fault:
            raise _current.fault from None
        return False
    finally:
        _current.files = {}
    return True


class _Feed:
    """One outside file, as libxmlsec reads it. An exception cannot cross the C library, so it is kept for later."""

    def __init__(self, uri: bytes | str) -> None:
        content = _current.files.get(uri if isinstance(uri, str) else uri.decode(errors="replace"))
        self._chunks = (chunk for source in [content] if source for chunk in source.chunks() if chunk)
        self._rest = memoryview(b"")

    def read(self, buffer: memoryview) -> int:
        try:
            self._rest = self._rest or memoryview(next(self._chunks, b""))
        except (OSError, *MALFORMED) as error:
            _current.fault = error
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

    def close(self) -> None:
        self._chunks.close()


# Every URI is answered from `_current.files`: the callbacks that open files and sockets are removed.
xmlsec.cleanup_callbacks()
xmlsec.register_callbacks(lambda _: True, _Feed, _Feed.read, _Feed.close)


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
    for found in _own(signature, "{*}SigningTime")[:1]:
        with suppress(ValueError, OverflowError):
            moment = datetime.datetime.fromisoformat((found.text or "").strip())
            return moment.astimezone(datetime.UTC) if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)
    return None


def _stamps(signature: Element, material: Material) -> Iterator[Stamp]:
    for token in _own(signature, "{*}SignatureTimeStamp/{*}EncapsulatedTimeStamp")[:_MAX_STAMPS]:
        listed = " ".join(found.get("PrefixList", "") for found in token.iterfind("../*/{*}InclusiveNamespaces"))
        forms = []
        for value, exclusive in product(signature.findall(f"{DS}SignatureValue")[:1], (False, True)):
            with suppress(etree.C14NError):
                text = etree.tostring(value, method="c14n", exclusive=exclusive, inclusive_ns_prefixes=listed.split())
                forms.append(Content.of(text))
        yield cms.stamp(decoded(token), *forms or [Content.of()], extra=material)
