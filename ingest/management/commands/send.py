import argparse
import datetime
import getpass
import os
import sys
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from digip.xmltools import printable
from ingest.client import outgoing, replies, terminal
from ingest.client.errors import CannotSend
from ingest.client.outgoing import Details, OutgoingSip
from ingest.client.service import Service
from ingest.dialects import encoding, writer
from ingest.kip import Submitter

_REFUSED, _COULD_NOT_RUN = 1, 2
_VERSATORE = ("ambiente", "ente", "struttura")


class Command(BaseCommand):
    help = (
        "Submit files, a folder or a ready index to a DigiP service, and save the RdV. "
        "Exits 0 if the RdV is positive, 1 if the SIP is refused or its RdV is negative, 2 if there is no verdict."
    )
    offline = True
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("paths", nargs="*", type=Path, metavar="PATH", help="files or folders; the first file is the main document")
        add("--url", default=os.environ.get("DIGIP_URL", "http://127.0.0.1:8000"), help="default: %(default)s")
        add("--user", default=os.environ.get("DIGIP_USER"), help="default: $DIGIP_USER")
        add("--password", help="default: $DIGIP_PASSWORD, or a prompt; other users of this machine can see an option")
        add("--output", type=Path, default=Path(), metavar="FOLDER", help="where RdC and RdV go (default: here)")
        add("--timeout", type=float, default=600, metavar="SECONDS", help="how long to wait for the RdV (default: 600)")
        add("--new-edition", action="store_true", help="the index replaces a fascicolo that was sent before")
        add("--plain", action="store_true", help="take every file as a document, even one that looks like an index")
        add = parser.add_mutually_exclusive_group().add_argument
        add("--check", action="store_true", help="list every problem and store nothing")
        add("--print-index", action="store_true", help="print the index of plain files and send nothing")
        add("--no-wait", action="store_true", help="stop at the RdC")
        add("--rdv", metavar="UUID", help="send nothing, and fetch the RdV of an earlier SIP")
        add = parser.add_argument_group("to describe plain files").add_argument
        add("--number", type=_text, default="", help="the key's Numero (default: a fresh one)")
        add("--year", type=int, help="the key's Anno (default: the year of --date)")
        add("--register", type=_text, default="", help="the key's TipoRegistro (default: DIGIP)")
        add("--typology", type=_text, default="", help="default: the producer's first")
        add("--subject", type=_text, default="", help="default: the main document's name")
        add("--date", type=_date, metavar="YYYY-MM-DD", help="default: today")
        add("--confidential", action="store_true", help="mark the unit as Riservato")
        add("--org-unit", type=_text, default="", metavar="CODE", help="the organisational unit")
        add("--classification", type=_text, default="", metavar="CODE", help="the Classifica, such as 6.5")
        add("--author", type=_text, default="", metavar="NAME", help="the body or firm that the files come from")
        add("--flow", type=str.upper, choices=("E", "U", "I"), help="incoming, outgoing or internal; with --registered")
        add("--registered", type=_date, metavar="YYYY-MM-DD", help="when the key entered its register")
        add("--protocol", action="store_true", help="that register is the protocol")
        add("--data", dest="specific_data", type=_pair, action="append", metavar="NAME=VALUE", help="a specific datum")
        for name in _VERSATORE:
            add(f"--{name}", type=_text, help=f"the Versatore's {name.title()} (default: asked of the service)")

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            succeeded = self._run(argparse.Namespace(**options))
        except (CannotSend, OSError) as error:
            raise CommandError(str(error), returncode=_COULD_NOT_RUN) from error
        if not succeeded:
            sys.exit(_REFUSED)

    def _run(self, options: argparse.Namespace) -> bool:
        if bool(options.paths) == bool(options.rdv) or not (options.paths or replies.is_uuid(options.rdv)):
            raise CannotSend("Give the files to send, or else --rdv with the UUID of a SIP.")
        files = outgoing.files_in(options.paths, self._skipped) if options.paths else []
        service = self._connect(options)
        if options.rdv:
            return self._wait(service, options.rdv, _writable(options.output), options.timeout)
        sip = _outgoing(files, options, service)
        for remark in sip.remarks:
            self.stderr.write(printable(remark), style_func=str)
        if options.print_index:
            self.stdout.write(sip.index.decode(), ending="")
            return True
        return self._check(service, sip) if options.check else self._submit(service, sip, options)

    def _connect(self, options: argparse.Namespace) -> Service:
        if not options.user:
            raise CannotSend("Give --user, or set DIGIP_USER.")
        password = options.password or os.environ.get("DIGIP_PASSWORD")
        if not password and not sys.stdin.isatty():
            raise CannotSend("Set DIGIP_PASSWORD, or give --password.")
        service = Service(options.url, options.user, password or getpass.getpass(f"Password of {options.user}: "))
        if service.in_clear:
            self.stderr.write("Warning: over http:// the password and the files travel unencrypted.")
        return service

    def _check(self, service: Service, sip: OutgoingSip) -> bool:
        found = service.check(sip, self._progress())
        self._say([*(f"Not found on disk: {name}" for name in sip.missing), *terminal.findings(found)])
        count = sum(finding.blocks for finding in found)
        self._say([f"Problems found: {count or 'none'}. Nothing was stored."])
        return not count

    def _submit(self, service: Service, sip: OutgoingSip, options: argparse.Namespace) -> bool:
        folder, count = _writable(options.output), len(sip.attachments)
        self._say([f"Sending {sip.key}: the index and {count} {'file' if count == 1 else 'files'}."])
        receipt = service.submit(sip, self._progress())
        if not receipt.accepted:
            self._say(terminal.refusal(receipt))
            return False
        if receipt.message and not receipt.sip:  # as after a simulation, which takes nothing in charge
            self._say([receipt.message])
            return True
        if not receipt.sip:
            self._say(["Taken in charge. This version's RdC names no SIP, so its RdV cannot be fetched."])
            return True
        self._say([f"Taken in charge as SIP {receipt.sip}.", f"Saved {receipt.save(folder)}"])
        return options.no_wait or self._wait(service, receipt.sip, folder, options.timeout)

    def _wait(self, service: Service, sip: str, folder: Path, seconds: float) -> bool:
        result = service.wait(sip, seconds)
        self._say(terminal.outcome(result, result.save(folder) if isinstance(result, replies.Rdv) else ()))
        return isinstance(result, replies.Rdv) and result.positive

    def _progress(self) -> terminal.ProgressBar:
        return terminal.ProgressBar(lambda text: print(text, end="", file=sys.stderr, flush=True), sys.stderr.isatty())

    def _skipped(self, path: Path) -> None:
        self.stderr.write(printable(f"Left out: {path}"), style_func=str)

    def _say(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.stdout.write(printable(line))
        self.stdout.flush()


def _outgoing(files: list[Path], options: argparse.Namespace, service: Service) -> OutgoingSip:
    details = _details(options)
    if index := None if options.plain else outgoing.index_among(files):
        if details != Details() or options.print_index:
            raise CannotSend(f"{index} is a ready index: options that describe plain files do not apply. See --plain.")
        return outgoing.from_index(index, files, options.new_edition)
    if options.new_edition:
        raise CannotSend("--new-edition needs the index of a fascicolo.")
    return outgoing.from_files(files, details, service.account())


def _details(options: argparse.Namespace) -> Details:
    given: dict[str, Any] = {field.name: getattr(options, field.name, None) for field in fields(Details)}
    details = replace(Details(**given), specific_data=tuple(options.specific_data or ()))
    if options.flow and options.registered:
        details = replace(details, registration=writer.Registration(options.flow, options.registered, options.protocol))
    elif options.flow or options.registered or options.protocol:
        raise CannotSend("A registration needs both --flow and --registered.")
    if not any(names := [getattr(options, name) for name in _VERSATORE]):
        return details
    if not all(names):
        raise CannotSend("--ambiente, --ente and --struttura go together.")
    return replace(details, submitter=Submitter(options.ambiente, options.ente, options.struttura, options.user))


def _writable(folder: Path) -> Path:
    """Found out before sending, when nothing is lost by stopping."""
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise CannotSend(f"The RdV could not be saved in {folder.resolve()}. Choose a folder with --output.")
    return folder


def _text(argument: str) -> str:
    """A script saved in a code page gives bytes that are no UTF-8."""
    return writer.typed(encoding.text_of(argument.encode(errors="surrogateescape")))


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = _text(text).partition("=")
    if not (equals and name.strip()):
        raise argparse.ArgumentTypeError("write it as NAME=VALUE")
    return name.strip(), value


def _date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError("write it as YYYY-MM-DD") from error
