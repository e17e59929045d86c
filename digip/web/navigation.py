"""The menus, and which of their entries a user is offered. Views enforce access; this only hides what would refuse."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from digip.producers.models import KEEPERS, MONITORS, READERS, Role, User

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

Audience = Callable[[User], bool]


def _holders_of(*roles: Role) -> Audience:
    return lambda user: user.has_role(*roles)


@dataclass(frozen=True, slots=True)
class Entry:
    route: str
    label: "StrOrPromise"
    icon: str
    audience: Audience = lambda user: True

    @property
    def url(self) -> str:
        return reverse(self.route)


_INGEST = _holders_of(Role.INGEST)
_READERS = _holders_of(*READERS)
_MONITORS = _holders_of(*MONITORS)
_KEEPERS = _holders_of(*KEEPERS)

HOME = Entry("home", _("Home"), "pa")
SEARCH = Entry("access:search", _("Search the archive"), "search", _READERS)
SECTIONS: dict["StrOrPromise", tuple[Entry, ...]] = {
    "": (HOME,),
    _("Ingest area"): (
        Entry("ingest:days", _("Submission outcomes"), "calendar", _MONITORS),
        Entry("ingest:submit", _("New submission"), "upload", _INGEST),
        Entry("flusso:imports", _("Imports"), "inbox", _MONITORS),
    ),
    _("Access area"): (
        SEARCH,
        Entry("access:dips", _("DIPs"), "download", _READERS),
        Entry("serie:list", _("Serie"), "files", _READERS),
    ),
    _("Preservation"): (
        Entry("elenchi:list", _("Elenchi"), "list", _KEEPERS),
        Entry("custody:overview", _("Custody"), "locked", _KEEPERS),
        Entry("disposal:list", _("Disposal"), "delete", _KEEPERS),
        Entry("restitution:list", _("Restitution"), "exchange-circle", _KEEPERS),
    ),
    _("Tools"): (
        Entry("verification:form", _("Verify a package"), "check-circle"),
        Entry("api-docs", _("API"), "code-circle"),
        Entry("admin:index", _("Administration"), "settings", lambda user: user.is_staff),
    ),
}
ACCOUNT = (
    Entry("account_change_password", _("Change password"), "key"),
    Entry("mfa_index", _("Two-factor authentication"), "lock"),
    Entry("account_logout", _("Sign out"), "logout"),
)


@dataclass(frozen=True, slots=True)
class Navigation:
    home: str
    search: str = ""
    sections: tuple[tuple["StrOrPromise", list[Entry]], ...] = ()
    account: tuple[Entry, ...] = ()
    current: Entry | None = None


def navigation_for(request: HttpRequest | None) -> Navigation:
    """The error pages may have no request, or one that no middleware has seen."""
    home = HOME.url
    user = getattr(request, "user", None)
    if request is None or not isinstance(user, User):
        return Navigation(home)

    def offered(entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if entry.audience(user)]

    sections = tuple((title, links) for title, entries in SECTIONS.items() if (links := offered(entries)))
    shown = [entry for _title, links in sections for entry in links]
    return Navigation(
        home, SEARCH.url if SEARCH in shown else "", sections, tuple(offered(ACCOUNT)), _current(request, shown)
    )


def _current(request: HttpRequest, entries: list[Entry]) -> Entry | None:
    """The entry with the longest address that leads to this page, else the first of the page's namespace."""
    leading = [e for e in entries if request.path == e.url or (e is not HOME and request.path.startswith(e.url))]
    if leading:
        return max(leading, key=lambda entry: len(entry.url))
    namespace = request.resolver_match.namespace if request.resolver_match else ""
    return next((entry for entry in entries if entry.route.startswith(f"{namespace}:")), None)
