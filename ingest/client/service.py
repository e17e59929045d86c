"""The calls to a DigiP service. Those under /api/v1/ are ours alone, and other services may lack them."""

import re
import time
from collections.abc import Sequence
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
from requests.auth import HTTPBasicAuth

from ingest.client import outgoing, replies
from ingest.client.errors import CannotSend
from ingest.client.outgoing import Account, Details, OutgoingSip
from ingest.client.replies import DryRunProblem, Rdv, Receipt, Stopped
from ingest.client.upload import Progress, Upload
from ingest.kip import Dialect, Submitter

_ENDPOINTS = {
    (Dialect.UNIT, False): "versamentiIngest/VersamentoSync",
    (Dialect.MODIFICATION, False): "modificaVersamentiIngest/AggiuntaAllegatiSync",
    (Dialect.FASCICOLO, False): "versamentiIngest/versamentoFascicoloInformativo",
    (Dialect.FASCICOLO, True): "versamentiIngest/modificaFascicoloInformativo",
}
_FINAL_ERRORS = ("NO_MODIFICA", "NOT_VALIDATED")
_RESTARTING = (HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.GATEWAY_TIMEOUT)
# Seconds to connect or to send a piece, and for an answer: a service makes a large SIP durable before its RdC.
_TIMEOUT = (60, 900)


class Unreachable(CannotSend):
    pass


class Service:
    def __init__(self, url: str, user: str, password: str) -> None:
        """`url` is the service's home page, or any address under its /digipark-…/ context."""
        try:
            address = urlsplit(url.strip())
        except ValueError:
            address = urlsplit("")
        if address.scheme not in ("http", "https") or not address.hostname or address.username:
            raise CannotSend("The address must start with http:// or https://, and hold no user or password.")
        prefix, context, _ = [*re.split(r"(?i)(/digipark-[^/]*)", address.path, maxsplit=1), "/digipark-web", ""][:3]
        self._root = f"{address.scheme}://{address.netloc}{prefix.rstrip('/')}"
        self._context = self._root + context
        self._user, self._password = user, password
        local = address.hostname in ("127.0.0.1", "::1", "localhost")
        self.in_clear = address.scheme == "http" and not local
        self._proxies = {"no_proxy": address.hostname, "http": "", "https": "", "all": ""} if local else None

    def account(self) -> Account | None:
        """None if the service does not describe its users."""
        me = self._api("GET", "me/")
        if not me or not me.get("struttura"):
            return None
        units = {each["name"]: tuple(each["specific_data"]) for each in me["typologies"] if each["kind"] != "AIC"}
        return Account(Submitter(me["ambiente"], me["ente"], me["struttura"], me["username"]), units)

    def submit(self, parcel: OutgoingSip, progress: Progress | None = None) -> Receipt:
        if parcel.missing:
            raise CannotSend(f"The index declares files that were not found: {', '.join(parcel.missing[:20])}.")
        endpoint = f"{self._context}/api/{_ENDPOINTS[parcel.dialect, parcel.new_edition]}"
        try:
            response = self._call("POST", endpoint, Upload(parcel, self._user, self._password, progress))
        except Unreachable as error:
            raise CannotSend(f"{error} In case it arrived, send it again with the same key, {parcel.key}.") from error
        if response.status_code != HTTPStatus.OK:
            raise _unexpected(response)
        return replies.read_receipt(response.content)

    def check(self, parcel: OutgoingSip, progress: Progress | None = None) -> list[DryRunProblem]:
        """A dry run: every problem at once, and nothing stored."""
        route = "checks/?edition=1" if parcel.new_edition else "checks/"
        reply = self._api("POST", route, Upload(parcel, self._user, self._password, progress))
        if reply is None or "ok" not in reply:
            raise CannotSend("This service offers no dry run. Nothing was checked.")
        found = [
            DryRunProblem(
                each["code"], each["message"], each.get("element") or "", each.get("line"), kind == "problems"
            )
            for kind in ("problems", "warnings")
            for each in reply.get(kind, ())
        ]
        return found if reply["ok"] or reply["problems"] else [DryRunProblem("", "The service gave no reason."), *found]

    def wait(self, sip: str, seconds: float) -> Rdv | Stopped:
        """Asks for the RdV until it comes. A service that restarts meanwhile is waited for."""
        deadline, pause, trouble = time.monotonic() + seconds, 0.05, ""
        while True:
            try:
                if outcome := self._report(sip) or self._stopped(sip):
                    return outcome
                trouble = ""
            except Unreachable as error:
                trouble = f" {error}"
            if time.monotonic() >= deadline:
                raise CannotSend(f"No RdV after {seconds:g} s.{trouble} Ask again later with: digip send --rdv {sip}")
            time.sleep(pause)
            pause = min(pause * 1.5, 3)

    def _report(self, sip: str) -> Rdv | None:
        response = self._call("GET", f"{self._context}/rdv?UUID={sip}")
        if response.status_code == HTTPStatus.NOT_FOUND:
            return None
        if response.status_code == HTTPStatus.INTERNAL_SERVER_ERROR:  # the protocol's way to say so
            raise CannotSend(f"The service knows no SIP {sip}, or failed (HTTP 500).")
        if response.status_code != HTTPStatus.OK:
            raise _unexpected(response)
        return replies.read_report(sip, response.content)

    def _stopped(self, sip: str) -> Rdv | Stopped | None:
        status = self._api("GET", f"sips/{sip}/")
        if not status or status.get("transition") != "ERROR" or status.get("state") not in _FINAL_ERRORS:
            return None
        # A negative RdV may have been signed since we asked.
        return self._report(sip) or Stopped(status["state"], status.get("reason") or "")

    def _api(self, method: str, route: str, upload: Upload | None = None) -> dict[str, Any] | None:
        """None if the service has no such route."""
        response = self._call(method, f"{self._root}/api/v1/{route}", upload)
        if response.status_code == HTTPStatus.NOT_FOUND or "json" not in response.headers.get("Content-Type", ""):
            return None
        if response.status_code != HTTPStatus.OK:
            raise _unexpected(response)
        reply = response.json()
        return reply if isinstance(reply, dict) else None

    def _call(self, method: str, url: str, upload: Upload | None = None) -> requests.Response:
        try:
            response = requests.request(
                method,
                url,
                data=upload,
                headers={"Content-Type": upload.content_type} if upload else {},
                auth=HTTPBasicAuth(self._user.encode(), self._password.encode()),
                proxies=self._proxies,
                timeout=_TIMEOUT,
                allow_redirects=False,  # the body holds the password
            )
        except requests.exceptions.SSLError as error:
            advice = "For a private CA, set REQUESTS_CA_BUNDLE."
            raise CannotSend(f"No secure connection to {self._root}: {_cause(error)}. {advice}") from error
        except requests.RequestException as error:
            raise Unreachable(f"No answer from {self._root}: {_cause(error)}.") from error
        if response.status_code in _RESTARTING:
            raise Unreachable(f"{self._root} is unavailable (HTTP {response.status_code}).")
        return response


def send(service: Service, files: Sequence[Path], details: Details, seconds: float = 120) -> Receipt | Rdv | Stopped:
    """Submits plain files as one unit and waits. Gives the RdC only when there is nothing to wait for: a refusal."""
    receipt = service.submit(outgoing.from_files(files, details, service.account()))
    return service.wait(receipt.sip, seconds) if receipt.accepted else receipt


def _unexpected(response: requests.Response) -> CannotSend:
    reasons: dict[int, str] = {
        HTTPStatus.UNAUTHORIZED: "The user name or the password is wrong, or the user may not do this",
        HTTPStatus.FORBIDDEN: "This user may not do this",
        HTTPStatus.NOT_FOUND: "There is no DigiP service at this address",
        HTTPStatus.REQUEST_ENTITY_TOO_LARGE: "The SIP is larger than the service, or a proxy before it, accepts",
        HTTPStatus.TOO_MANY_REQUESTS: "There were too many failed logins: wait a few minutes",
    }
    moved = response.is_redirect and f"The service has moved to {response.headers['Location']!r}: change --url"
    reason = moved or reasons.get(response.status_code, "The service failed")
    return CannotSend(f"{reason} (HTTP {response.status_code}).")


def _cause(error: BaseException) -> str:
    while inner := error.__cause__ or error.__context__:
        error = inner
    return str(getattr(error, "strerror", None) or error)
