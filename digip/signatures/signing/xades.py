"""Enveloped XAdES (ETSI EN 319 132-1), levels B and T. The key may be in a device, so xmlsec cannot do the signing."""

import base64
import datetime
import hashlib
import uuid

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree
from lxml.builder import ElementMaker

from digip import xmltools
from digip.signatures.signing.cades import issuer_serial
from digip.signatures.signing.keys import Chain, Key
from digip.signatures.signing.timestamps import Authority, token_of
from digip.xmltools import Element

_DSIG = "http://www.w3.org/2000/09/xmldsig#"
_XADES = "http://uri.etsi.org/01903/v1.3.2#"
_EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
_SIGNED_PROPERTIES = "http://uri.etsi.org/01903#SignedProperties"
_SHA256 = "http://www.w3.org/2001/04/xmlenc#sha256"
_METHODS = "http://www.w3.org/2001/04/xmldsig-more#"

ds = ElementMaker(namespace=_DSIG, nsmap={"ds": _DSIG})
xades = ElementMaker(namespace=_XADES, nsmap={"xades": _XADES, "ds": _DSIG})


def sign(xml: bytes, key: Key, chain: Chain, now: datetime.datetime, authority: Authority | None) -> bytes:
    """The document with a `ds:Signature` as the last child of its root."""
    root = xmltools.parse(xml)
    document = etree.tostring(root.getroottree(), method="c14n", exclusive=True, with_comments=False)
    subject = hashlib.sha256(document).digest() + chain[0].signature
    if authority:
        now = authority.signing_time(subject, now)
    name = f"seal-{uuid.uuid5(uuid.NAMESPACE_OID, f'{subject.hex()} {now}')}"
    public = chain[0].public_key()
    curve = public.curve if isinstance(public, ec.EllipticCurvePublicKey) else None

    properties, value = _signed_properties(name, chain[0], now), ds.SignatureValue()
    qualifying = xades.QualifyingProperties(properties, Target=f"#{name}")
    signed_info = ds.SignedInfo(
        ds.CanonicalizationMethod(Algorithm=_EXCLUSIVE),
        ds.SignatureMethod(Algorithm=_METHODS + ("ecdsa-sha256" if curve else "rsa-sha256")),
    )
    certificates = (ds.X509Certificate(_base64(each.public_bytes(Encoding.DER))) for each in chain)
    # Each part is digested where it will stand: there it may take a prefix that the document already has.
    root.append(
        ds.Signature(signed_info, value, ds.KeyInfo(ds.X509Data(*certificates)), ds.Object(qualifying), Id=name)
    )
    whole = _reference(document, f"{_DSIG}enveloped-signature", _EXCLUSIVE)
    whole.attrib.update({"Id": f"{name}-document", "URI": ""})
    qualified = _reference(_canonical(properties), _EXCLUSIVE)
    qualified.attrib.update({"Type": _SIGNED_PROPERTIES, "URI": f"#{name}-properties"})
    signed_info.extend([whole, qualified])

    covered = _canonical(signed_info)
    signature = authority.signature(key, covered) if authority else key.sign(covered)
    if curve:
        signature = b"".join(number.to_bytes((curve.key_size + 7) // 8) for number in decode_dss_signature(signature))
    value.text = _base64(signature)
    if authority:
        token = xades.EncapsulatedTimeStamp(_base64(token_of(authority.stamp(_canonical(value)))))
        stamp = xades.SignatureTimeStamp(ds.CanonicalizationMethod(Algorithm=_EXCLUSIVE), token)
        qualifying.append(xades.UnsignedProperties(xades.UnsignedSignatureProperties(stamp)))
    return etree.tostring(root.getroottree(), encoding="UTF-8", xml_declaration=True)


def _signed_properties(name: str, certificate: x509.Certificate, now: datetime.datetime) -> Element:
    identity = xades.Cert(
        xades.CertDigest(*_digest(certificate.public_bytes(Encoding.DER))),
        xades.IssuerSerialV2(_base64(issuer_serial(certificate).dump())),
    )
    return xades.SignedProperties(
        xades.SignedSignatureProperties(
            xades.SigningTime(f"{now:%Y-%m-%dT%H:%M:%S}Z"), xades.SigningCertificateV2(identity)
        ),
        xades.SignedDataObjectProperties(
            xades.DataObjectFormat(xades.MimeType("application/xml"), ObjectReference=f"#{name}-document")
        ),
        Id=f"{name}-properties",
    )


def _reference(data: bytes, *transforms: str) -> Element:
    return ds.Reference(ds.Transforms(*(ds.Transform(Algorithm=each) for each in transforms)), *_digest(data))


def _digest(data: bytes) -> tuple[Element, Element]:
    return ds.DigestMethod(Algorithm=_SHA256), ds.DigestValue(_base64(hashlib.sha256(data).digest()))


def _canonical(element: Element) -> bytes:
    # Taken out of its document first: in place, lxml writes stray `xmlns=""` under a default namespace.
    alone = etree.fromstring(etree.tostring(element, with_tail=False))
    return etree.tostring(alone, method="c14n", exclusive=True, with_comments=False)


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
