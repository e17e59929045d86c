import pytest
from lxml import etree

from ingest.dialects import structure


@pytest.mark.parametrize("start", ["", "a"])
def test_an_unknown_element_with_a_very_long_accented_name_is_a_problem_and_no_crash(start):
    root = etree.fromstring(f"<UnitaDocumentaria><{start}{'è' * 400}/></UnitaDocumentaria>")
    assert len(list(structure.problems(root, "sip-unit.xsd"))) == 1
