"""A short, seeded run of every target, so that the harness and what it holds stay true."""

import random
from itertools import islice

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.fuzz import indexes, preserving
from tests.fuzz.running import Run, Target, mutants
from tests.fuzz.targets import TARGETS
from tests.support.tools import needs

_INPUTS = {"rest": 12, "pipeline": 5, "verify": 20, "signatures": 40, "pdf": 20, "xml": 30}


@needs("openssl", "xmlsec1")
@pytest.mark.parametrize("name", TARGETS)
def test_damaged_input_is_handled(name, request):
    target = TARGETS[name]
    if target.needs_database:
        request.getfixturevalue("db")
    for data in islice(mutants(target, target.seeds(), seed=1), _INPUTS.get(name, 100)):
        target.check(data)


@pytest.mark.parametrize("schema", indexes.ROOTS)
def test_whatever_gets_a_positive_rdc_gets_its_rdv_and_a_sound_aip(db, schema):
    archived = []

    @settings(max_examples=7, suppress_health_check=list(HealthCheck))
    @given(st.integers(0, 10**6), st.sampled_from((0.05, 0.15, 0.4)))
    def check(seed, oddness):
        sip = preserving.check_index(indexes.write(schema, random.Random(seed), oddness))
        archived.append(sip and sip.aip)

    check()
    assert any(archived), "every index was refused, so the pipeline was not tried"


def test_a_run_keeps_one_input_for_each_place_that_fails(tmp_path):
    run = Run(Target(list, lambda data: 1 / int(data)), tmp_path)
    for data in (b"1", b"0", b"00", b"x"):
        run.feed(data)
    assert [path.read_bytes() for path in run.findings.values()] == [b"0", b"x"]
