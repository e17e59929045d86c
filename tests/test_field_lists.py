"""Wherever a row is copied by a list of field names, each field of the model is in the list or is accounted for here.

After adding a field, put it in the list or give the reason below. Records written before lack it, so a list that is
read back from the archive also needs a value for those.
"""

import pytest
from django.utils import timezone

from aip.custody import reports
from aip.custody.models import Audit
from aip.disposal import effects
from aip.disposal import steps as disposal_steps
from aip.disposal.models import Hold, Item, Step
from aip.elenchi.models import Elenco
from aip.making import folder_records as aip_records
from aip.making import versions
from aip.models import Aip
from aip.serie import editions
from aip.serie.models import Edition, Lacuna, Serie
from aip.signables import steps
from digip.journal import events
from digip.journal.models import Event
from digip.producers import configuration, identity
from digip.producers.models import OrgUnit, Producer, Restricted, User
from ingest import disposal
from ingest.models import RegisterEntry, Sip
from ingest.pipeline import folder_records as sip_records
from ingest.pipeline import job
from ingest.web import models as counts

PRODUCER = Producer(pk=1)
VISIBILITY = identity.describe_visibility(Sip(producer=PRODUCER, org_unit=OrgUnit()))
SIGNABLE = (*VISIBILITY, *steps._WRITTEN, *steps._EVIDENCE)

# What copies it: the model, the fields that it copies, and the others by the reason they are left out.
LISTS = {
    "a SIP's record": (
        Sip,
        sip_records.describe(Sip(producer=PRODUCER)),
        {"it comes back at the start of the pipeline": "stage due_at deaths faults", "described beside it": "aip"},
    ),
    "a SIP's progress": (
        Sip,
        job._PROGRESS,
        {
            "fixed on receipt": "uuid producer kind number year register subject size folder name user origin dialect "
            "version index_encoding received_at file_list not_preserved",
            "an operator's restore saves the whole row": "round folders",
        },
    ),
    "an AIP's record": (
        Aip,
        aip_records.describe(Aip(producer=PRODUCER)),
        {"it follows from the next version": "is_latest reserved_for"},
    ),
    "an AIP's next version": (
        Aip,
        versions._DESCRIPTION,
        {
            "its place among the versions": "uuid version previous is_latest reserved_for",
            "each version has its own": "sip created_at folder size entry_list index_urn index_hash algorithm",
        },
    ),
    "a serie's AIP until it is signed": (
        Aip,
        (*editions._DRAFT, *editions._AS_TEXT),
        {
            "set when it is signed": "producer kind typology version previous created_at folder size index_hash",
            "a serie has the default": "org_unit confidentiality register hierarchy is_latest reserved_for annulled "
            "sip retention_years links document_list",
        },
    ),
    "an elenco's records": (
        Elenco,
        SIGNABLE,
        {"written by name in `closing`": "kind number", "the next attempt sets it": "fault"},
    ),
    "an edition's records": (
        Edition,
        (*SIGNABLE, *editions.FIELDS),
        {"described beside it": "serie aip", "the next attempt sets it": "fault"},
    ),
    "a serie's definition": (
        Serie,
        editions.DEFINITION,
        {
            "described with the edition": "producer typology",
            "a serie has the default": "org_unit confidentiality",
            "a request that has not become an edition": "requested_by requested_at failure",
        },
    ),
    "a lacuna": (Lacuna, editions.LACUNA, {"it is listed in its serie": "serie"}),
    "an audit's record": (Audit, reports._KEPT, {"written beside it": "uuid", "while it runs": "cursor obstacle"}),
    "a disposal's step": (
        Step,
        disposal_steps.FIELDS,
        {"read from its folder": "folder hashes", "made again by its effect": "work_folders"},
    ),
    "a line of a proposal": (
        Item,
        effects.ITEM_FIELDS,
        {
            "it is listed in its proposal": "proposal producer",
            "later steps set it": "fate obstacle folders remains is_reported erased_at",
        },
    ),
    "a legal hold": (
        Hold,
        (*VISIBILITY, *effects.HOLD_FIELDS),
        {"from its steps": "uuid placed_by placed_at released_by released_at release_reason"},
    ),
    "a register line that outlives its SIP": (RegisterEntry, disposal._ENTRY, {}),
    "an event in the archive": (Event, events.describe(Event(at=timezone.now())), {}),
    "visibility in a record": (Restricted, VISIBILITY, {}),
    "visibility in the counts": (Restricted, counts._VISIBILITY, {}),
    "a unit in a record": (OrgUnit, VISIBILITY["org_unit"], {"described beside it": "producer"}),
    "a user in a configuration file": (
        User,
        configuration._USER,
        {"read apart": "producer password", "the service sets it": "last_login date_joined uses_totp"},
    ),
}


@pytest.mark.parametrize(("model", "listed", "left_out"), LISTS.values(), ids=LISTS)
def test_each_field_is_either_copied_or_named_as_left_out(model, listed, left_out):
    fields = [field.name for field in model._meta.fields if not field.auto_created]
    accounted_for = [model._meta.get_field(name).name for name in (*listed, *" ".join(left_out.values()).split())]

    assert sorted(accounted_for) == sorted(fields)
