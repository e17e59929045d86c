"""A small PKI, and signed files made with tools that are not ours: OpenSSL, certomancer, pyHanko and xmlsec1."""

import asyncio
import base64
import datetime
import hashlib
import io
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from asn1crypto import cms, core, crl, keys, parser, tsp
from asn1crypto import x509 as asn1_x509
from certomancer.services import TimeStamper
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa

from digip.signatures import certificates
from digip.signatures.inspection import inspect
from digip.signatures.trust import Anchor, TrustStore
from tests.support.seals import Identity, openssl

DER = serialization.Encoding.DER
INVOICE = '<?xml version="1.0" encoding="UTF-8"?>\r\n<Fattura>Società 12,00 €</Fattura>\n'.encode()


def day(offset):
    return datetime.datetime.now(datetime.UTC).replace(microsecond=0) + datetime.timedelta(days=offset)


@cache
def rsa_key(_name):
    return rsa.generate_private_key(65537, 2048)


def issue(name, issuer=None, *extensions, ca=False, days=(-1000, 1000), key=None, critical=(x509.ExtendedKeyUsage,)):
    key = key or ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name.from_rfc4514_string(name if "=" in name else f"CN={name}")
    above = issuer.certificate.subject if issuer else subject
    builder = x509.CertificateBuilder(above, subject, key.public_key(), x509.random_serial_number(), *map(day, days))
    constraints = ca if isinstance(ca, x509.BasicConstraints) else x509.BasicConstraints(ca, None)
    for extension in (constraints, x509.SubjectKeyIdentifier.from_public_key(key.public_key()), *extensions):
        builder = builder.add_extension(extension, critical=isinstance(extension, critical))
    return Identity(key, builder.sign((issuer or Identity(key, None)).key, hashes.SHA256()))


@cache
def root():
    return issue("Radice", ca=True, key=rsa_key("root"))


@cache
def rossi():
    return issue("CN=Mario Rossi,2.5.4.5=TINIT-RSSMRA80A01H501U,O=Comune di Forlì", root(), key=rsa_key("rossi"))


@cache
def bianchi():
    return issue("Anna Bianchi", root())


@cache
def tsa():
    return issue("Marcatore", root(), x509.ExtendedKeyUsage([x509.OID_TIME_STAMPING]), key=rsa_key("tsa"))


def ours(identity):
    return certificates.load(identity.certificate.public_bytes(DER))


def trusting(*identities, fetch=None):
    return TrustStore([Anchor(ours(identity)) for identity in identities], fetch)


def key_bytes(identity, encoding=serialization.Encoding.PEM):
    return identity.key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def written(folder, name, data):
    (folder / name).write_bytes(data)
    return folder / name


def inspected(data, name="file", detached=None, **options):
    with tempfile.TemporaryDirectory() as place:
        beside = {label: written(Path(place), f"beside-{label}", value) for label, value in (detached or {}).items()}
        return inspect(written(Path(place), name, data), detached=beside, **options)


def sign(data=INVOICE, *options, by=None, chain=(), detached=False, form="DER"):
    with tempfile.TemporaryDirectory() as place:
        arguments = ["cms", "-sign", "-outform", form, *([] if detached else ["-nodetach"])]
        arguments += [] if form == "SMIME" and detached else ["-binary"]
        for number, signer in enumerate(by or [rossi()]):
            arguments += ["-signer", written(Path(place), f"{number}.pem", signer.pem + key_bytes(signer))]
        if chain:
            arguments += ["-certfile", written(Path(place), "chain.pem", b"".join(link.pem for link in chain))]
        return openssl(*arguments, *options, data=data)


def cades(by, at=None, *, digest="sha256", chain=(), data=INVOICE):
    """By pyHanko, which unlike OpenSSL lets the signer claim any time."""
    from pyhanko.sign import signers
    from pyhanko.sign.signers.pdf_cms import PdfCMSSignedAttributes
    from pyhanko_certvalidator.registry import SimpleCertificateStore

    own, *others = (asn1_x509.Certificate.load(ours(one).der) for one in (by, *chain))
    key = keys.PrivateKeyInfo.load(key_bytes(by, DER))
    signer = signers.SimpleSigner(own, key, SimpleCertificateStore.from_certs(others))
    claims = PdfCMSSignedAttributes(signing_time=at or day(0))
    work = signer.async_sign_general_data(data, digest, detached=False, use_cades=True, signed_attr_settings=claims)
    return finished(work).dump()


def finished(work):
    """In a thread of its own, as a browser test may have left an event loop running in this one."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, work).result()


def usage(*names):
    flags = "digital_signature content_commitment key_encipherment data_encipherment key_agreement key_cert_sign"
    return x509.KeyUsage(*(name in names for name in (*flags.split(), "crl_sign")), False, False)


def statements(*numbers, kind=None):
    """ETSI's QcStatements by their last number: 1 is qualified, 4 is in a device. `kind` 1 signs, 2 seals."""
    listed = [tlv(0x30, core.ObjectIdentifier(f"0.4.0.1862.1.{number}").dump()) for number in numbers]
    if kind:
        name, value = (core.ObjectIdentifier(f"0.4.0.1862.1.6{end}").dump() for end in ("", f".{kind}"))
        listed.append(tlv(0x30, name, tlv(0x30, value)))
    return x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.6.1.5.5.7.1.3"), tlv(0x30, *listed))


def stamper(at=None, by=None):
    by = by or tsa()
    certificate = asn1_x509.Certificate.load(by.certificate.public_bytes(DER))
    return TimeStamper(certificate, keys.PrivateKeyInfo.load(key_bytes(by, DER)), fixed_dt=at or day(0))


def response(data, at=None, by=None):
    imprint = {"hash_algorithm": {"algorithm": "sha256"}, "hashed_message": hashlib.sha256(data).digest()}
    request = tsp.TimeStampReq({"version": 1, "message_imprint": imprint, "nonce": 7, "cert_req": True})
    return stamper(at, by).request_tsa_response(request).dump()


def token(data, at=None, by=None):
    return tsp.TimeStampResp.load(response(data, at, by))["time_stamp_token"].dump()


def tlv(tag, *parts):
    return parser.emit(tag >> 6, tag >> 5 & 1, tag & 0x1F, b"".join(parts))


def tsd(data, *tokens, metadata=b"", explicit=False):
    evidence = [tlv(0x30, one) for one in tokens or [token(data)]]
    content = b"" if data is None else tlv(0x04, data)
    body = tlv(0x30, b"\2\1\1", metadata, content, tlv(0xA0, *([tlv(0x30, *evidence)] if explicit else evidence)))
    return tlv(0x30, bytes.fromhex("060b2a864886f70d010910011f"), tlv(0xA0, body))


def m7m(data, stamp=None, *, newline=b"\r\n", encoding=b"binary"):
    encode = base64.encodebytes if encoding == b"base64" else bytes
    lines = [b"Mime-Version: 1.0", b'Content-Type: multipart/mixed; boundary="Dike"', b""]
    for kind, body in ((b"pkcs7-mime", data), (b"timestamp-reply", stamp or response(data))):
        lines += [b"--Dike", b"Content-Type: application/" + kind, b"Content-Transfer-Encoding: " + encoding, b""]
        lines += [encode(body)]
    return newline.join([*lines, b"--Dike--", b""])


def with_unsigned(envelope, kind, make):
    """Adds to the first signer an attribute made from its signature value."""
    info = cms.ContentInfo.load(envelope)
    signer = info["content"]["signer_infos"][0]
    signer["unsigned_attrs"] = [{"type": kind, "values": [make(signer["signature"].native)]}]
    return info.dump()


def stamped(envelope, at=None, by=None):
    return with_unsigned(envelope, "signature_time_stamp_token", lambda v: cms.ContentInfo.load(token(v, at, by)))


def countersigned(envelope, by, over=None):
    def countersignature(value):
        return cms.ContentInfo.load(sign(over or value, by=[by], detached=True))["content"]["signer_infos"][0]

    return with_unsigned(envelope, "counter_signature", countersignature)


def revocation_list(revoked=(), *extensions, by=None, days=(-1, 1)):
    by = by or root()
    builder = x509.CertificateRevocationListBuilder(by.certificate.subject, *map(day, days))
    for identity, when, *reasons in [(bianchi(), -500), *revoked]:
        entry = x509.RevokedCertificateBuilder(identity.certificate.serial_number, day(when))
        for reason in reasons:
            entry = entry.add_extension(x509.CRLReason(x509.ReasonFlags[reason]), critical=False)
        builder = builder.add_revoked_certificate(entry.build())
    for extension in extensions:
        builder = builder.add_extension(extension, critical=True)
    return builder.sign(by.key, hashes.SHA256()).public_bytes(DER)


def long_revocation_list(count, revoked=()):
    """From the root, with `revoked` in the middle. Put together by hand, as builders take minutes."""
    template = crl.CertificateList.load(revocation_list(revoked))
    *head, real = filter(None, (template["tbs_cert_list"][name].dump() for name in template["tbs_cert_list"]))
    when = tlv(0x17, b"200101000000Z")
    others = [b"\x30\x21\x02\x10\x01" + hashlib.md5(b"%d" % n).digest()[1:] + when for n in range(count)]
    body = tlv(0x30, *head, tlv(0x30, *others[: count // 2], core.load(real).contents, *others[count // 2 :]))
    value = root().key.sign(body, padding.PKCS1v15(), hashes.SHA256())
    return tlv(0x30, body, template["signature_algorithm"].dump(), tlv(0x03, b"\0", value))


def with_crl(envelope, *lists):
    info = cms.ContentInfo.load(envelope)
    info["content"]["crls"] = [crl.CertificateList.load(data) for data in lists]
    return info.dump()


def blank_pdf(password=None, *, xref_stream=False):
    from pyhanko.pdf_utils import generic, writer

    pdf = writer.PdfFileWriter(stream_xrefs=xref_stream)
    text = pdf.add_object(generic.StreamObject(stream_data=b"BT (Determina 100 euro) Tj ET"))
    pdf.insert_page(writer.PageObject(text, (0, 0, 595, 842)))
    if password is not None:
        pdf.encrypt("owner", password, pdf_mac=False)
    return saved(pdf)


def saved(pdf):
    pdf.write(out := io.BytesIO())
    return out.getvalue()


def updating(data, password=None):
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

    pdf = IncrementalPdfFileWriter(io.BytesIO(data), strict=False)
    if password is not None:
        pdf.encrypt(password)
    return pdf


def sign_pdf(data, field="Firma1", *, by=None, password=None, box=None):
    from pyhanko.sign import fields, signers
    from pyhanko_certvalidator.registry import SimpleCertificateStore

    by = by or rossi()
    certificate = asn1_x509.Certificate.load(by.certificate.public_bytes(DER))
    signer = signers.SimpleSigner(certificate, keys.PrivateKeyInfo.load(key_bytes(by, DER)), SimpleCertificateStore())
    details = signers.PdfSignatureMetadata(field_name=field, subfilter=fields.SigSeedSubFilter.PADES)
    place = fields.SigFieldSpec(field, box=box)
    done = signers.sign_pdf(updating(data, password), details, signer, new_field_spec=place, bytes_reserved=6000)
    return done.getvalue()


DSIG = "http://www.w3.org/2000/09/xmldsig#"
ENVELOPED = f'<ds:Transform Algorithm="{DSIG}enveloped-signature"/>'


def xml_template(*references, method="rsa-sha256", inside="", name="S1"):
    """Each reference is a URI and its transforms."""
    listed = "".join(
        f'<ds:Reference URI="{uri}">{transforms and f"<ds:Transforms>{transforms}</ds:Transforms>"}'
        '<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue/></ds:Reference>'
        for uri, transforms in references or [("", ENVELOPED)]
    )
    return (
        f'<ds:Signature xmlns:ds="{DSIG}" Id="{name}"><ds:SignedInfo>'
        '<ds:CanonicalizationMethod Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315"/>'
        f'<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#{method}"/>{listed}</ds:SignedInfo>'
        f"<ds:SignatureValue/><ds:KeyInfo><ds:X509Data/></ds:KeyInfo>{inside}</ds:Signature>"
    )


def sign_xml(document, *options, by=None, files=None):
    by = by or rossi()
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        pair = f"{written(folder, 'key', key_bytes(by))},{written(folder, 'certificate', by.pem)}"
        for number, (uri, data) in enumerate((files or {}).items()):
            options += (f"--url-map:{uri}", written(folder, str(number), data))
        source = written(folder, "in.xml", document if isinstance(document, bytes) else document.encode())
        done = subprocess.run(["xmlsec1", "--sign", "--privkey-pem", pair, *options, source], capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout
