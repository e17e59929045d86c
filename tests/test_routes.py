"""Who sees what, on every route. A new route needs one line in `ROUTES`."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from string import Formatter
from uuid import UUID

from django.db.models import Max
from django.utils import timezone

from digip.journal.models import Event
from digip.producers.models import User
from tests.support.one_of_everything import INTERNAL, LEVEL, SECRET, SECRET_KEY, World
from tests.support.producers import make_user
from tests.support.routes import Caller, all_routes, methods_of, route_of, undone
from tests.support.sign_in import enrol
from tests.support.tools import needs


def holding(*roles):
    return lambda user: bool(set(roles) & set(user.roles))


def having(**fields):
    return lambda user: all(getattr(user, name) == value for name, value in fields.items())


_ROLES = ("INGEST", "ACCESS", "OPERATOR", "MANAGER")
PUBLIC, SIGNED_IN, NOBODY = None, having(), holding()
SUBMITTERS, OPERATORS, MANAGERS = holding("INGEST"), holding("OPERATOR"), holding("MANAGER")
KEEPERS = holding("OPERATOR", "MANAGER")
MONITORS, READERS = holding("INGEST", "OPERATOR", "MANAGER"), holding("ACCESS", "OPERATOR", "MANAGER")
STAFF, CONSERVATOR = having(is_staff=True), having(is_staff=True, producer_id=None)
ITS_ORDERER, AUDITORS = having(username="access"), having(producer_id=None, roles=list(_ROLES))


@dataclass(frozen=True)
class Route:
    url: str
    """Its fields are objects of `World`: confidential if in capitals, otherwise the producer's own."""
    who: Callable[[User], bool] | None
    journalled: bool = False
    keys: bool = False
    """A sealed list of hashes or a register names every record, whatever its level, and tells no more of it."""
    to_enrol: bool = False
    """Open to one who must first set up a second factor."""
    counts_all: bool = False
    """It may tell that some record is above the user's clearance."""

    @property
    def fields(self):
        return {name for _, name, _, _ in Formatter().parse(self.url) if name}


def admin(table, row, who, *, add=True, delete=True, journalled=False, keys=False):
    """The pages that Django makes for a model."""
    return [
        Route(f"/admin/{table}/", who, keys=keys),
        Route(f"/admin/{table}/add/", who if add else NOBODY),
        Route(f"/admin/{table}/1/", STAFF),  # it only redirects
        Route(f"/admin/{table}/{row}/change/", who, journalled, keys),
        Route(f"/admin/{table}/{row}/history/", who),
        Route(f"/admin/{table}/{row}/delete/", who if delete else NOBODY),
    ]


_READ_ONLY = {"add": False, "delete": False}
_SUBMISSIONS = (
    *("versamentiIngest/VersamentoSync", "modificaVersamentiIngest/AggiuntaAllegatiSync"),
    *(f"versamentiIngest/{a}FascicoloInformati{b}" for a in ("versamento", "modifica") for b in ("co", "vo")),
)
_FEDERATION = ("oidc/", "oidc/callback/", "saml/", "saml/acs/", "saml/acs/finish/", "saml/metadata/", "saml/sls/")

ROUTES = [
    # All that a stranger may reach. A submission carries its credentials in its body.
    Route("/healthz", PUBLIC),
    Route("/api/v1/xsd/rdc.xsd", PUBLIC),
    Route("/verifica/firmatari.pem", PUBLIC),
    *(Route(f"/digipark-{site}/api/{path}", PUBLIC) for site in ("web", "test") for path in _SUBMISSIONS),
    *(Route(f"/accesso/{path}", PUBLIC) for path in ("", "codice/", *_FEDERATION)),
    *(Route(url, PUBLIC) for url in ("/uscita/", "/admin/login/", "/admin/logout/", "/admin/password_change/")),
    # A user's own affairs
    Route("/", SIGNED_IN),
    Route("/profilo/conferma/", SIGNED_IN, to_enrol=True),
    Route("/profilo/password/", SIGNED_IN),
    Route("/profilo/secondo-fattore/", SIGNED_IN),
    Route("/profilo/secondo-fattore/attiva/", SIGNED_IN, to_enrol=True),
    Route("/profilo/secondo-fattore/conferma/", SIGNED_IN),
    Route("/profilo/secondo-fattore/disattiva/", SIGNED_IN),
    Route("/profilo/secondo-fattore/codici/", SIGNED_IN),
    Route("/profilo/secondo-fattore/codici/rinnova/", SIGNED_IN),
    Route("/verifica/", SIGNED_IN),
    # The protocol and the API
    Route("/digipark-web/rdv?UUID={SIP}", MONITORS, journalled=True),
    Route("/digipark-test/rdv?UUID={SIP}", MONITORS, journalled=True),
    *(Route(f"/api/v1/{path}", SIGNED_IN) for path in ("me/", "docs/", "openapi.json")),
    Route("/api/v1/checks/", SUBMITTERS),
    Route("/api/v1/sips/{SIP}/", MONITORS),
    Route("/api/v1/aips/", READERS),
    Route("/api/v1/aips/?q=sfratto", READERS),
    Route("/api/v1/aips/{AIP}/", READERS, journalled=True),
    Route("/api/v1/aips/{fascicolo}/", READERS, journalled=True),
    Route("/api/v1/aips/{AIP}/package/", READERS, journalled=True),
    Route("/api/v1/aips/{aip}/package/", READERS, journalled=True, keys=True),
    Route("/api/v1/aips/{serie_aip}/package/", READERS, journalled=True, keys=True),
    Route("/api/v1/dips/", READERS),
    Route("/api/v1/dips/{DIP}/", ITS_ORDERER),
    Route("/api/v1/dips/{DIP}/package/", ITS_ORDERER, journalled=True),
    # Esiti versamenti
    Route("/versamento/", SUBMITTERS),
    Route("/versamento/indice/", SUBMITTERS),
    *(
        Route(f"/esiti/{path}{query}", MONITORS, journalled=bool(query))
        for path in ("", "sip/", "cestino/", "{today}/", "{today}/cestino/")
        for query in ("", "?format=csv")
    ),
    *(
        Route(f"/esiti/sip/{{SIP}}/{path}", MONITORS, journalled=True)
        for path in ("", "sip.zip", "rdc.xml", "rdv", "rdv.pdf", "log.pdf")
    ),
    Route("/esiti/sip/{SIP}/avanzamento/", MONITORS),
    Route("/esiti/sip/{SIP}/ripristino/", OPERATORS),
    *(Route(f"/esiti/cestino/{{REFUSAL}}/{path}", MONITORS, journalled=True) for path in ("", "sip.zip", "rdc.xml")),
    Route("/importazioni/", MONITORS),
    Route("/importazioni/importazioni.csv", MONITORS, journalled=True),
    Route("/importazioni/{IMPORT}/", MONITORS),
    # Search and DIPs
    *(Route(f"/ricerca/{query}", READERS) for query in ("", "?q=sfratto")),
    *(Route(f"/aip/{{{name}}}/", READERS, journalled=True) for name in ("aip", "fascicolo", "serie_aip")),
    *(
        Route(f"/aip/{{AIP}}/{path}", READERS, journalled=True)
        for path in ("", "pacchetto/", "file/0/", "file/0/anteprima/", "file/1/contenuto/")
    ),
    Route("/aip/{AIP}/sigillo/", READERS),
    Route("/dip/", READERS),
    Route("/dip/{DIP}/pacchetto/", ITS_ORDERER, journalled=True),
    Route("/dip/{DIP}/rimuovi/", ITS_ORDERER),
    # Custody
    *(Route(f"/custodia/{path}", KEEPERS) for path in ("", "anomalie/")),
    Route("/custodia/verifiche/", AUDITORS),
    Route("/custodia/verifiche/{audit}/{audit_file}", AUDITORS, journalled=True),
    Route("/custodia/premis/{AIP}/", READERS, journalled=True),
    Route("/custodia/premis/{aip}/", READERS, journalled=True),
    # Disposal
    *(Route(f"/scarto/{path}", KEEPERS) for path in ("", "nuova/", "blocchi/", "blocchi/nuovo/")),
    *(Route(f"/scarto/{{PROPOSAL}}/{path}", KEEPERS) for path in ("", "togli/", "autorizzazione/", "abbandona/")),
    Route("/scarto/{PROPOSAL}/approva/", MANAGERS),
    Route("/scarto/{PROPOSAL}/atti/{step}/{step_file}", KEEPERS, journalled=True),
    Route("/scarto/blocchi/{HOLD}/revoca/", MANAGERS),
    # Elenchi and serie
    Route("/elenchi/", KEEPERS),
    Route("/elenchi/chiudi/{producer}/", KEEPERS),
    Route("/elenchi/{elenco}/", KEEPERS),
    Route("/elenchi/{elenco}/firma/", MANAGERS),
    Route("/elenchi/{elenco}/file/firmato/", KEEPERS, journalled=True, keys=True),
    Route("/serie/", READERS),
    Route("/serie/nuova/", KEEPERS),
    Route("/serie/{serie}/", READERS, keys=True),
    *(Route(f"/serie/{{serie}}/{path}/", KEEPERS) for path in ("modifica", "sigilla", "lacune")),
    Route("/serie/{serie}/elimina/", NOBODY),  # it is sealed
    Route("/serie/versioni/{edition}/", READERS),
    Route("/serie/versioni/{edition}/firma/", MANAGERS),
    Route("/serie/versioni/{edition}/file/firmato/", READERS, journalled=True, keys=True),
    # Restitution
    Route("/restituzioni/", KEEPERS, counts_all=True),
    *(Route(f"/restituzioni/{{SLUG}}/{path}", KEEPERS) for path in ("", "avanzamento/")),
    *(Route(f"/restituzioni/{{SLUG}}/report.{kind}", KEEPERS, journalled=True) for kind in ("pdf", "csv")),
    Route("/restituzioni/{SLUG}/{restitution}/interruzione/", KEEPERS),
    # Admin
    *(Route(f"/admin/{path}", STAFF) for path in ("", "producers/", "jsi18n/", "password_change/done/")),
    Route("/admin/autocomplete/?app_label=ingest&model_name=sip&field_name=aip", STAFF),
    Route("/admin/no-such-page", NOBODY),
    Route("/admin/r/{elenco_type}/{elenco_row}/", NOBODY),
    *admin("producers/producer", "{producer}", STAFF, delete=False),
    *admin("producers/typology", "{typology}", STAFF),
    *admin("producers/orgunit", "{unit}", STAFF),
    Route("/admin/producers/orgunit/upload/", STAFF),
    *admin("producers/user", "{user}", STAFF, delete=False),
    Route("/admin/producers/user/{user}/password/", STAFF),
    Route("/admin/producers/user/{user}/second-factor/", STAFF),
    *admin("journal/event", "{EVENT}", STAFF, **_READ_ONLY),
    *admin("aip/aip", "{AIP_ROW}", STAFF, **_READ_ONLY, journalled=True),
    *admin("ingest/sip", "{SIP_ROW}", STAFF, **_READ_ONLY, journalled=True),
    *admin("flusso/deposit", "{IMPORT_ROW}", STAFF, **_READ_ONLY),
    *admin("ingest/registerentry", "{entry}", CONSERVATOR, **_READ_ONLY, keys=True),
    *admin("registry/fileformat", "{format}", CONSERVATOR),
    *admin("trust/trustedcertificate", "{certificate}", CONSERVATOR),
    *admin("trust/trustedlist", "{list}", CONSERVATOR),
    *admin("trust/listedservice", "{service}", CONSERVATOR, **_READ_ONLY),
]

OUTSIDERS = ("stranger", "uncleared", "other-unit")
"""They hold every role, and still may not see what is confidential."""
UNINFORMED = (*OUTSIDERS, "anonymous", "no-role", "not-enrolled", "technician")


def kinds_of_user(world):
    def user(name, producer=world.producer, **fields):
        return make_user(producer, name, **{"roles": (), "clearance": LEVEL, "uses_totp": True, **fields})

    everything = {"roles": _ROLES, "is_staff": True}
    users = [
        user("no-role"),
        *(user(role.lower(), roles=[role]) for role in _ROLES),
        user("stranger", world.other, **everything),
        user("uncleared", clearance=LEVEL - 1, **everything),
        user("other-unit", units=["TEC"], **everything),
        user("application", is_application=True, uses_totp=False, **everything),
        user("not-enrolled", uses_totp=False, **everything),
        user("technician", None, is_staff=True),
        user("conservator", None, is_superuser=True, **everything),
    ]
    return {"anonymous": None} | {each.username: each for each in users}


def must_refuse(route, user):
    if route.who is PUBLIC:
        return False
    if user is None or not route.who(user) or (user.username == "not-enrolled" and not route.to_enrol):
        return True
    if user.is_application and not route.url.startswith(("/api/", "/digipark-")):
        return True
    if any(name.isupper() for name in route.fields):
        return user.username in UNINFORMED
    return user.username == "stranger" and bool(route.fields - {"today"})


def forbidden_words(route, name, objects):
    """All but those that the caller sent."""
    if name not in UNINFORMED:
        return []
    # A DIP is named in the history of each record in it, public ones too.
    secret = [objects[field] for field in objects.keys() - route.fields - {"DIP"} if field.isupper()]
    identifiers = [SECRET_KEY, *(str(value) for value in secret if isinstance(value, UUID))]
    if name in ("anonymous", "stranger"):
        return [SECRET, INTERNAL, *identifiers]
    return [SECRET] if route.keys else [SECRET, *identifiers]


def tells_nothing_new(route, name, user, served):
    if route.who is PUBLIC:
        return name not in ("anonymous", "stranger")
    if route.url.startswith("/admin/") and name in ("ingest", "access", "operator", "no-role"):
        return True  # admin's door does not look at roles, so the manager stands for them
    return served and name not in UNINFORMED and not must_refuse(route, user)


def walk(route, users, callers, objects):
    url, served = route.url.format(**objects), False
    for name, user in users.items():
        if tells_nothing_new(route, name, user, served):
            continue
        for method in methods_of(url):
            if method == "POST" and url.startswith("/admin/") and not must_refuse(route, user):
                continue  # an empty form is the same page again
            with undone():
                last = Event.objects.aggregate(last=Max("id"))["last"] if route.journalled else 0
                answer = callers[name].ask(method, url)
                shown = route.journalled and method == "GET" and answer.status == 200
                if shown and not Event.objects.filter(id__gt=last, actor=name).exists():
                    yield f"{method} {route.url} as {name}: not in the journal"
            served |= not answer.is_refusal
            if answer.status >= 500 or (must_refuse(route, user) and not answer.is_refusal):
                yield f"{method} {route.url} as {name}: answered {answer.status} {answer.location}"
            words = forbidden_words(route, name, objects)
            content = answer.content.lower() if words else b""
            yield from (f"{method} {route.url} as {name}: shows {word}" for word in words if word.encode() in content)
    if not served and route.who not in (PUBLIC, NOBODY):
        yield f"{route.url} served nobody, so its refusals prove nothing"


def lists_seen_by(callers, objects):
    """Whatever counts the confidential records, or hints at them, changes when they arrive."""
    routes = [each for each in ROUTES if each.fields <= {"today"} and each.who in (MONITORS, READERS, KEEPERS)]
    urls = ["/", "/admin/aip/aip/", "/admin/ingest/sip/", *(each.url for each in routes if not each.counts_all)]
    return {
        (name, url): re.sub(rb"[A-Za-z0-9]{64}", b"", callers[name].ask("GET", url.format(**objects)).body)
        for name in OUTSIDERS
        for url in urls
    }


def test_every_route_is_classified():
    samples = {"today": "2026-03-02", "producer": 1, "step": 1}
    fields = {name: samples.get(name, UUID(int=1)) for route in ROUTES for name in route.fields}
    assert set(all_routes()) - {route_of(route.url.format(**fields)) for route in ROUTES} == set()


@needs("openssl", "pdftotext")
def test_no_route_lets_anything_reach_a_user_who_may_not_see_it(db, caplog):
    caplog.set_level(logging.ERROR, "django.request")
    world = World()
    users = kinds_of_user(world)
    enrol(users["no-role"])
    callers = {name: Caller(user) for name, user in users.items()}
    objects = world.objects
    objects |= {"today": timezone.localdate(), "SLUG": world.producer.slug}

    before = lists_seen_by(callers, objects)
    world.add_secrets()
    after = lists_seen_by(callers, objects)
    faults = [
        f"GET {url} as {name}: tells of hidden records" for name, url in before if before[name, url] != after[name, url]
    ]

    world.add_the_rest(users["access"], users["operator"])
    for url in ("/", "/esiti/sip/{SIP}/rdv.pdf", "/api/v1/aips/{AIP}/package/", "/esiti/sip/?format=csv"):
        content = callers["operator"].ask("GET", url.format(**objects)).content
        assert (INTERNAL if url == "/" else SECRET).encode() in content, f"we could not see a leak in {url}"
    faults += [fault for route in ROUTES for fault in walk(route, users, callers, objects)]
    assert not faults, "\n".join(faults)
