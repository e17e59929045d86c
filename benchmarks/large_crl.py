"""What a large CRL costs the first signature that needs it and each later one, beside the library reading it whole.

python -m benchmarks.large_crl [ENTRIES]
"""

import argparse
import sys
import time

from asn1crypto import crl, x509
from pyhanko_certvalidator.revinfo.validate_crl import find_cert_in_list

from digip.signatures import revocation
from digip.signatures.checks import Check
from digip.signatures.proofs import Material
from tests.support import signing
from tests.support.signing import day, issue, ours, root

SIGNERS = 50
TARGET = 0.05
"""Of the first revoked signer's cost, for each signer after it."""


def cpu(action, *arguments):
    began = time.process_time()
    action(*arguments)
    return time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", type=int, nargs="?", default=500_000)
    count = parser.parse_args().entries
    people = [issue(f"Persona {number}", root()) for number in range(SIGNERS)]
    revoked = people[1::2]
    data = signing.long_revocation_list(count, [(who, -3) for who in revoked])

    def check(who):
        found = revocation.status([ours(who), ours(root())], Material(crls=(data,)), day(0), None)
        assert found.check is (Check.REVOKED if who in revoked else Check.NOT_REVOKED)

    def whole(who):
        certificate = x509.Certificate.load(ours(who).der)
        find_cert_in_list(certificate, certificate.issuer, crl.CertificateList.load(data), certificate.issuer)

    first, first_revoked, *rest = (cpu(check, who) for who in people)
    later, library = sum(rest) / len(rest), cpu(whole, people[0])
    print(f"{count} entries, {len(data) / 1e6:.0f} MB. CPU seconds, and the share of the library's own reading:")
    rows = {"library, each signer": library, "first signer": first, "first revoked": first_revoked, "each later": later}
    for label, seconds in rows.items():
        print(f"{label:<22}{seconds:8.3f}{seconds / library:9.2%}")
    return int(later > TARGET * first_revoked)


if __name__ == "__main__":
    sys.exit(main())
