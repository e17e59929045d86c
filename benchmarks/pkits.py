"""NIST's PKITS paths, with its default settings, through the verifier that judges signatures.

python -m benchmarks.pkits FOLDER

FOLDER holds the suite's `certs` and `crls`. The package cryptography_vectors has them in `x509/PKITS_data`. Only the
cases whose name says Valid or Invalid are run: the outcome of the others depends on the policies asked for.
"""

import argparse
import datetime
import sys
from pathlib import Path

from digip.signatures import certificates
from digip.signatures.checks import Check
from digip.signatures.proofs import Found, Material, Proof
from digip.signatures.report import Form, ReferenceTime
from digip.signatures.trust import TrustStore
from digip.signatures.validation import Judge

AT = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    files = sorted((folder / "certs").iterdir())
    pool = certificates.load_readable(file.read_bytes() for file in files if not file.stem.endswith("EE"))
    material = Material(pool, tuple(file.read_bytes() for file in sorted((folder / "crls").iterdir())))
    judge = Judge(TrustStore.from_files([folder / "certs" / "TrustAnchorRootCertificate.crt"]), ReferenceTime(AT))
    cases = [file for file in files if file.stem.startswith(("Valid", "Invalid")) and file.stem.endswith("EE")]
    wrong = {True: 0, False: 0}
    for file in cases:
        proof = Proof(Form.CADES, Check.INTACT, certificates.load(file.read_bytes()), material=material)
        (found,) = judge.report(Found(proofs=(proof,))).signatures
        checks = (found.chain, found.validity, found.revocation)
        if (passed := all(check.passed for check in checks)) != file.stem.startswith("Valid"):
            wrong[passed] += 1
            print(file.stem, *(check.name for check in checks))
    right = len(cases) - sum(wrong.values())
    print(f"{right} of {len(cases)} right; {wrong[True]} invalid paths passed, {wrong[False]} valid ones did not")
    return int(wrong[True] > 0)


if __name__ == "__main__":
    sys.exit(main())
