import pytest
from asn1crypto import core, x509

from digip.signatures import algorithms, policy
from digip.signatures.checks import Unreadable, parsing
from tests.support import signing


def test_a_parser_that_trips_over_its_input_means_bad_input():
    for read in (lambda: core.load(b"\x30\x05").native, lambda: x509.Name.load(b"\x30\x00").chosen[3]):
        with pytest.raises(Unreadable), parsing():
            read()


@pytest.mark.parametrize("fault", [AttributeError, TypeError, KeyError, IndexError])
@pytest.mark.parametrize(
    ("module", "name"), [(algorithms, "_rsa_verifies"), (algorithms, "scheme_of"), (policy, "may_sign")]
)
def test_a_bug_of_ours_is_logged_and_raised_and_is_never_a_verdict(monkeypatch, caplog, fault, module, name):
    def bug(*_):
        raise fault("a bug")

    data = signing.cades(signing.rossi())
    monkeypatch.setattr(module, name, bug)
    with pytest.raises(fault):
        signing.inspected(data, "atto.p7m")
    assert "'atto.p7m' could not be checked" in caplog.text


def test_a_bug_of_ours_that_a_library_calls_is_not_blamed_on_the_file(monkeypatch):
    who, trust = signing.ours(signing.issue("Verdi", signing.root())), signing.trusting(signing.root())
    monkeypatch.setattr("digip.signatures.pkix.algorithms", None)
    with pytest.raises(AttributeError):
        trust.chain(who, (), signing.day(0))
