from dataclasses import replace

from digip.producers.models import Channel
from ingest.checks import Check, caller, files, index, key, simulation
from ingest.checks.case import Aspect
from ingest.dialects import indexes
from ingest.kip import Dialect
from ingest.marche import rdc
from ingest.models import Origin, State
from ingest.protocols import Protocol

UNIT_VERSIONS = ("1.3", "1.4", "1.5", "1.6")
FASCICOLO_VERSIONS = ("1.0", "1.1", "2.0")

# Spec §10. Credentials are the channel's business.
CHECKS: tuple[tuple[Aspect, Check], ...] = (
    (Aspect.CREDENTIALS, caller.may_submit),
    (Aspect.VERSION, caller.version_is_supported),
    (Aspect.INDEX, index.is_valid),
    (Aspect.INDEX, simulation.is_clear),
    (Aspect.INDEX, index.text_is_legible),
    (Aspect.VERSION, index.version_matches),
    (Aspect.SUBMITTER, caller.is_the_submitter),
    (Aspect.TYPOLOGY, index.typology_is_configured),
    (Aspect.TYPOLOGY, index.org_unit_is_configured),
    (Aspect.INDEX, index.has_what_its_typology_requires),
    (Aspect.INDEX, index.specific_data_match),
    (Aspect.FILES, files.names_are_not_too_long),
    (Aspect.FILES, files.are_those_declared),
    (Aspect.FILES, files.are_not_empty),
    (Aspect.FILES, files.hashes_match),
    (Aspect.KEY, key.is_free),
    (Aspect.KEY, key.is_near_no_other),
)

REST = Protocol(
    origins={origin.value: origin.label for origin in (Origin.REST, Origin.WEB)},
    channel=Channel.REST,
    routes="ingest.rest.urls",
    versions={Dialect.UNIT: UNIT_VERSIONS, Dialect.MODIFICATION: UNIT_VERSIONS, Dialect.FASCICOLO: FASCICOLO_VERSIONS},
    reader=indexes.PROPRIETARY,
    checks=CHECKS,
    receipt=rdc.of_case,
    first_state=State.RECEIVED,
)
FLUSSO = replace(
    REST,
    origins={Origin.FLUSSO.value: Origin.FLUSSO.label},
    channel=Channel.FLUSSO,
    routes="",
    versions={Dialect.UNIT: UNIT_VERSIONS[-1:], Dialect.MODIFICATION: UNIT_VERSIONS[-1:]},
    first_state=State.SUBMITTED,
)


def _with_sincro(protocol: Protocol) -> Protocol:
    inapplicable = (index.version_matches, index.has_what_its_typology_requires)
    checks = tuple((aspect, check) for aspect, check in protocol.checks if check not in inapplicable)
    return replace(protocol, versions={Dialect.SINCRO: ()}, reader=indexes.SINCRO, checks=checks)


ALL = (REST, FLUSSO, _with_sincro(REST), _with_sincro(FLUSSO))
