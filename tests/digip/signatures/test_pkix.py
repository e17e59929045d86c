import random
from collections import Counter

import pytest
from asn1crypto import cms, ocsp
from asn1crypto import x509 as asn1_x509
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.x509 import ocsp as builders
from pyhanko.sign.ades.report import AdESPassed
from pyhanko.sign.validation import ades, policy_decl
from pyhanko.sign.validation.settings import KeyUsageConstraints
from pyhanko_certvalidator.context import CertValidationPolicySpec
from pyhanko_certvalidator.policy_decl import REQUIRE_REVINFO, CertRevTrustPolicy
from pyhanko_certvalidator.registry import SimpleTrustManager
from pyhanko_certvalidator.revinfo.archival import process_legacy_crl_input

from digip.signatures import ber, certificates, crls, policy, revocation, summary, trusted_lists
from digip.signatures.checks import Check
from digip.signatures.inspection import inspect
from digip.signatures.proofs import Found, Material, Proof
from digip.signatures.report import Form, ReferenceTime
from digip.signatures.trust import TrustStore
from digip.signatures.validation import Judge
from tests.support import signing
from tests.support.signing import DER, day, issue, ours, revocation_list, root, trusting, usage
from tests.support.tools import REFERENCE, needs_reference

UNKNOWN = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.9999.1"), b"\5\0")
ONLY_ROME = x509.NameConstraints([x509.DirectoryName(x509.Name.from_rfc4514_string("O=Roma"))], None)
CRITICAL = (x509.UnrecognizedExtension, x509.NameConstraints)
FLAWS = [
    *("expired", "not yet valid", "revoked", "suspended", "no crl", "stale crl", "forged crl", "unknown extension"),
    *("for encryption", "sha-1", "altered", "other root", "not a ca", "too deep", "other names", "may not issue"),
    *("explicit policy", "expired ca", "revoked ca"),
]


def generated(chance, flaw):
    """A signature under one to three intermediates, with the flaw at a random one of them."""
    chain, lists = [top := issue("Radice", ca=True)], []
    depth = chance.randint(2 if flaw == "too deep" else 1, 3)
    flawed = chance.randrange(depth - (flaw == "too deep"))
    for level in range(depth):
        here = flaw if level == flawed else None
        extra = {"other names": [ONLY_ROME], "explicit policy": [x509.PolicyConstraints(0, None)]}.get(here, [])
        may = usage("crl_sign", *["key_cert_sign"] * (here != "may not issue"))
        ca = x509.BasicConstraints(True, 0) if here == "too deep" else here != "not a ca"
        days = (-900, -chance.randint(1, 400)) if here == "expired ca" else (-900, 900)
        chain.append(issue(f"CA {level}", chain[-1], may, *extra, ca=ca, days=days, critical=CRITICAL))
        lists.append(revocation_list([(chain[-1], -chance.randint(1, 400))] * (here == "revoked ca"), by=chain[-2]))
    days = {"expired": (-900, -chance.randint(1, 400)), "not yet valid": (5, 900)}.get(flaw, (-900, 900))
    may = usage("key_agreement" if flaw == "for encryption" else "content_commitment")
    who = issue("Verdi", chain[-1], may, *[UNKNOWN] * (flaw == "unknown extension"), days=days, critical=CRITICAL)
    listed = {"revoked": [(who, -chance.randint(1, 400))], "suspended": [(who, -3, "certificate_hold")]}.get(flaw, [])
    by = issue(f"CA {depth - 1}", ca=True) if flaw == "forged crl" else chain[-1]
    lists += [revocation_list(listed, by=by, days=(-9, -8) if flaw == "stale crl" else (-1, 1))] * (flaw != "no crl")
    digest = "sha1" if flaw == "sha-1" else chance.choice(["sha256", "sha384", "sha512"])
    data = signing.cades(who, digest=digest, chain=chance.sample(chain[1:], depth))
    anchor = issue("Radice", ca=True) if flaw == "other root" else top
    return data.replace(b"12,00", b"92,00" if flaw == "altered" else b"12,00"), lists, anchor


def pyhanko_passes(data, lists, anchor):
    roots = SimpleTrustManager.build([asn1_x509.Certificate.load(ours(anchor).der)])
    spec = policy_decl.SignatureValidationSpec(
        CertValidationPolicySpec(roots, CertRevTrustPolicy(REQUIRE_REVINFO)),
        policy_decl.RevocationInfoGatheringSpec(policy_decl.RevinfoOnlineFetchingRule.LOCAL_ONLY),
        local_knowledge=policy_decl.LocalKnowledge(known_crls=process_legacy_crl_input(lists)),
        key_usage_settings=KeyUsageConstraints(key_usage={"non_repudiation"}),
    )
    result = signing.finished(ades.ades_basic_validation(cms.ContentInfo.load(data)["content"], spec))
    return result.ades_subindic is AdESPassed.OK


@pytest.mark.parametrize("flaw", [*FLAWS, *[None] * 5])
def test_our_verdict_is_that_of_pyhankos_ades_validation(flaw, request):
    data, lists, anchor = generated(random.Random(request.node.name), flaw)
    (found,) = signing.inspected(signing.with_crl(data, *lists), trust=trusting(anchor)).signatures
    valid = all(
        policy.weight(check) is policy.Weight.MENTION for check in summary.answers(found, summary.QUESTIONS).values()
    )
    assert valid == pyhanko_passes(data, lists, anchor) == (flaw is None)


@needs_reference
@pytest.mark.parametrize(
    "name",
    ["eidas_ASIC.asice", "dss_BER_reordered_prova.txt.p7m", "bc_FileDaFirmare.txt.tsd.der", "tika_Test1.txt.tsd"],
)
def test_old_italian_certificates_validate_at_their_own_time(name, italian_list):
    path = REFERENCE / "signed" / name
    claimed = next((ReferenceTime(found.claimed_time) for found in inspect(path).signatures), None)
    report = inspect(path, trust=italian_list, reference=claimed)
    answers = {(found.chain, found.validity, found.strength) for found in summary.assessments(report)}
    assert answers == {(Check.TRUSTED, Check.VALID, Check.STRONG)}
    assert all(found.qualification is Check.QUALIFIED_SIGNATURE for found in report.signatures)


@pytest.fixture(scope="module")
def italian_list():
    edition = trusted_lists.read((REFERENCE / "trusted-lists" / "TSL-IT.xml").read_bytes())
    return TrustStore([service.anchor for service in edition.services])


def status(who, lists=(), responses=(), pool=(), at=0):
    return revocation.status(
        [ours(who), ours(root())], Material(tuple(map(ours, pool)), lists, responses), day(at), None
    ).check


def test_a_crl_of_half_a_million_entries_is_read_once_for_all_signatures(monkeypatch):
    people = [issue(f"Persona {number}", root()) for number in range(6)]
    data = signing.long_revocation_list(500_000, [(who, -3) for who in people[:3]])
    counts, read, index = Counter(), crls.Crl.__init__, crls.array
    monkeypatch.setattr(crls.Crl, "__init__", lambda *given: counts.update(["read"]) or read(*given))
    monkeypatch.setattr(crls, "array", lambda *given: counts.update(["walked"]) or index(*given))
    # Each signature brings its own copy of the bytes.
    found = [status(who, (bytes(bytearray(data)),)) for who in people]
    assert found == [Check.REVOKED] * 3 + [Check.NOT_REVOKED] * 3
    assert counts == {"read": 1, "walked": 1}
    assert len(crls.load(data).excerpt(ours(people[0])).der) < 1000
    crls._load_large.cache_clear()


def test_a_crl_altered_in_an_entry_about_someone_else_is_not_believed():
    data = signing.long_revocation_list(9)
    assert status(signing.rossi(), (data,)) is Check.NOT_REVOKED
    assert status(signing.rossi(), (data.replace(b"200101", b"200102", 1),)) is Check.REVOCATION_OFF


def test_a_crl_is_not_believed_for_bearing_the_signature_of_a_genuine_one():
    limit = x509.IssuingDistributionPoint(None, None, False, True, None, False, False)
    of_authorities = revocation_list((), limit)
    widened = of_authorities.replace(bytes.fromhex("30038201ff"), bytes.fromhex("30038101ff"))
    assert widened != of_authorities
    for lists in ((of_authorities, widened), (widened, of_authorities)):
        assert status(signing.rossi(), lists) is Check.REVOCATION_OFF


def test_damage_to_a_certificate_a_crl_or_an_ocsp_answer_gives_a_verdict_and_never_a_crash():
    chance, middle = (
        random.Random(14),
        issue("Intermedia", root(), ONLY_ROME, usage("key_cert_sign", "crl_sign"), ca=True),
    )
    who = issue("CN=Verdi,O=Roma", middle, signing.statements(1, 4, kind=1), usage("content_commitment"))

    def damaged(data):
        at = chance.randrange(len(data))
        return data[:at] + chance.randbytes(1) + data[at + 1 :]

    def signed_anyway(data):
        """An authority may put its name to something odd."""
        whole = ber.parse(data)
        body = damaged(whole[0].raw)
        value = root().key.sign(body, padding.PKCS1v15(), hashes.SHA256())
        return signing.tlv(0x30, body, whole[1].raw, signing.tlv(0x03, b"\0", value))

    lists, seen = revocation_list([(middle, 5, "superseded")]), set()
    bare = ocsp.OCSPResponse.load(answer(middle, root()))["response_bytes"]["response"].parsed.dump()
    for _ in range(60):
        pool = certificates.load_readable([signed_anyway(ours(middle).der)])
        material = Material(pool, (signed_anyway(lists), damaged(lists)), (signed_anyway(bare), damaged(bare)))
        proofs = tuple(Proof(Form.CADES, Check.INTACT, one, material=material) for one in (ours(who), *pool))
        report = Judge(trusting(root()), ReferenceTime(day(0))).report(Found(proofs=proofs))
        seen |= {found.chain for found in report.signatures}
    assert {Check.TRUSTED, Check.UNTRUSTED} <= seen


def test_an_old_crl_still_tells_of_a_revocation_but_not_of_a_suspension():
    who = signing.rossi()
    assert status(who, (revocation_list([(who, -20)], days=(-9, -8)), revocation_list())) is Check.REVOKED
    suspended = revocation_list([(who, -20, "certificate_hold")], days=(-9, -8))
    assert status(who, (suspended, revocation_list())) is Check.NOT_REVOKED
    assert status(who, (suspended, revocation_list()), at=-15) is Check.REVOKED


def test_another_customer_of_the_authority_cannot_issue_its_crl():
    other = issue("Altro cliente", root())
    assert status(signing.rossi(), (revocation_list(by=other),), pool=[other]) is Check.REVOCATION_OFF


def answer(who, by):
    builder = builders.OCSPResponseBuilder().add_response(
        who.certificate, root().certificate, hashes.SHA1(), builders.OCSPCertStatus.GOOD, day(0), day(1), None, None
    )
    builder = builder.responder_id(builders.OCSPResponderEncoding.HASH, by.certificate).certificates([by.certificate])
    return builder.sign(by.key, hashes.SHA256()).public_bytes(DER)


def test_an_ocsp_answer_counts_whole_or_bare_but_not_from_a_copy_of_the_authority_with_another_key():
    who, genuine = signing.rossi(), answer(signing.rossi(), root())
    bare = ocsp.OCSPResponse.load(genuine)["response_bytes"]["response"].parsed.dump()
    assert [status(who, responses=(one,)) for one in (genuine, bare)] == [Check.NOT_REVOKED] * 2
    copy = x509.load_der_x509_certificate(ours(root()).der.replace(ours(root()).key_info, ours(who).key_info))
    assert status(who, responses=(answer(who, signing.Identity(who.key, copy)),)) is Check.REVOCATION_OFF


def test_an_anchors_own_limits_on_names_and_depth_bind():
    top = issue("Radice", None, ONLY_ROME, ca=x509.BasicConstraints(True, 0))
    middle = issue("CN=Intermedia,O=Roma", top, ca=True)
    people = issue("CN=Verdi,O=Roma", top), issue("CN=Verdi,O=Bari", top), issue("CN=Verdi,O=Roma", middle)
    found = [trusting(top).chain(ours(who), [ours(middle)], day(0)).check for who in people]
    assert found == [Check.TRUSTED, Check.UNTRUSTED, Check.UNTRUSTED]
