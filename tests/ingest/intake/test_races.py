"""Copies of one SIP that reach a real service at the same moment."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import requests
from lxml import etree

from tests.support import sips
from tests.support.ingest import SUBMIT
from tests.support.service import wait_for
from tests.support.submitter import PASSWORD, enrol

COPIES = 8


@pytest.mark.parametrize(("checks_keys", "kept"), [(True, "P"), (False, "DDDDDDDP")])
def test_of_racing_copies_one_alone_is_primary(service, checks_keys, kept):
    who, files = enrol(service, f"gara_{len(kept)}", check_keys=checks_keys), sips.pdfs(1)
    body = sips.body(sips.unit(sips.fresh(), files, versatore=who), files, user=who.user, password=PASSWORD)

    def send(_):
        return etree.fromstring(service.request("POST", SUBMIT, body, {"Content-Type": sips.CONTENT_TYPE})[1])

    def hierarchy_once_archived(sip):
        with requests.Session() as session:
            session.trust_env, session.auth = False, (who.user.encode(), PASSWORD.encode())
            status = session.get(f"{service.url}/api/v1/sips/{sip}/").json()
        return status["aip"] and status["hierarchy"]

    with ThreadPoolExecutor(COPIES) as pool:
        receipts = list(pool.map(send, range(COPIES)))
    taken = list(filter(None, (rdc.findtext("IdSIP") for rdc in receipts)))
    assert "".join(sorted(wait_for(lambda sip=sip: hierarchy_once_archived(sip)) for sip in taken)) == kept
    assert [rdc.findtext("EsitoGenerale/CodiceErrore") for rdc in receipts].count("UD-002-001") == COPIES - len(kept)
