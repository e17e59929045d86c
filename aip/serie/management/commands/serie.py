import argparse
import re
from functools import partial
from typing import Any
from uuid import uuid4

from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import transaction
from django.utils import timezone, translation

from aip.serie import editions
from aip.serie.models import Lacuna, Serie
from aip.serie.survey import Survey, survey
from digip.producers.arguments import producer_named
from digip.signatures.signing.errors import SealError
from digip.storage.pause import rebuilding

_OPTIONAL = ("description", "first", "last", "note")


class Command(BaseCommand):
    help = (
        "Builds, checks and seals a serie. Run it again after a change to seal the next version; "
        "what is not given again is remembered."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("--producer", required=True, metavar="STRUTTURA")
        add("--registro", required=True)
        add("--anno", required=True, type=int)
        add("--codice", required=True, help="the serie's short name")
        add("--tipologia", help="only the units of this typology")
        add("--descrizione", dest="description", metavar="TEXT")
        add("--primo", dest="first", type=int, metavar="N", help="the number at which the register starts")
        add("--ultimo", dest="last", type=int, metavar="N", help="the number at which it ends")
        for option, kind in (("--mancanti", Lacuna.Kind.MISSING), ("--non-prodotte", Lacuna.Kind.NOT_PRODUCED)):
            why = "were never used" if kind is Lacuna.Kind.NOT_PRODUCED else "exist but were not submitted"
            add(
                option,
                dest="lacune",
                action="append",
                type=partial(_lacuna, kind),
                metavar="N[-M]=WHY",
                help=f"numbers that {why}",
            )
        add("--nota", dest="note", metavar="TEXT", help="the conservator's note; needed when a number is used twice")
        add("--preview", action="store_true", help="check the serie, and change nothing")

    @translation.override("en")
    def handle(self, *args: str, **options: Any) -> None:
        if rebuilding():
            raise CommandError("The catalogue is being rebuilt. Try again when that has finished.", returncode=2)
        with transaction.atomic():
            try:
                serie = _define(options)
            except ValidationError as error:
                raise CommandError(" ".join(error.messages)) from error
            self._check(survey(serie))
            if options["preview"]:
                transaction.set_rollback(True)
                self.stdout.write("It is ready to be sealed.")
                return
        self._seal(serie)

    def _check(self, found: Survey) -> None:
        ends = f", from {found.units[0].number} to {found.units[-1].number}" if found.units else ""
        self.stdout.write(f"{found.serie}: {len(found.units)} units{ends}; {found.missing} numbers missing.")
        for remark in found.remarks():
            self.stdout.write(remark)
        if obstacles := list(found.obstacles()):
            hints = ["Explain gaps with --mancanti or --non-prodotte."] if found.unexplained else []
            hints += ["Give the note with --nota."] if found.repeats and not found.serie.note else []
            raise CommandError("\n".join(["The serie cannot be sealed.", *obstacles, *hints]))

    def _seal(self, serie: Serie) -> None:
        began = timezone.now()
        try:
            edition = editions.issue(serie)
        except editions.NotReady as error:
            raise CommandError("\n".join(error.args)) from error
        except SealError as error:
            raise CommandError(str(error), returncode=2) from error
        if edition.created_at < began:
            self.stdout.write("Nothing has changed since the last version.")
        aip = f" AIP {edition.aip.uuid}" if edition.aip else ""
        self.stdout.write(f"Version {edition.version}: {edition.state.label}.{aip}")
        if edition.fault:
            raise CommandError(f"{edition.fault}. The service keeps trying.")


def _lacuna(kind: Lacuna.Kind, text: str) -> dict[str, object]:
    match = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?=(.+)", text, re.DOTALL)
    if not match:
        raise argparse.ArgumentTypeError("write a number or a range, then the reason, as in 12-14=numeri annullati")
    return {"first": int(match[1]), "last": int(match[2] or match[1]), "kind": kind, "note": match[3].strip()}


def _define(options: dict[str, Any]) -> Serie:
    producer, code, register = (
        producer_named(options["producer"]),
        options["codice"].strip(),
        options["registro"].strip(),
    )
    serie = Serie.objects.filter(producer=producer, code__iexact=code, year=options["anno"]).first()
    serie = serie or Serie(uuid=uuid4(), producer=producer, code=code, year=options["anno"], register=register)
    typology = serie.typology
    if options["tipologia"]:
        typology = producer.typologies.filter(name__iexact=options["tipologia"]).first()
        if typology is None:
            raise CommandError(f"{producer} has no typology {options['tipologia']!r}.")
    if serie.pk and (serie.register.lower(), serie.typology) != (register.lower(), typology):
        raise CommandError(f"The serie {serie} exists with another register or typology. Choose another --codice.")
    serie.typology = typology
    for name in _OPTIONAL:
        if options[name] is not None:
            setattr(serie, name, options[name])
    serie.full_clean()
    serie.save()
    for fields in options["lacune"] or ():
        lacuna = Lacuna(serie=serie, author=editions.author_of(None), **fields)
        lacuna.full_clean()
        if not serie.lacune.filter(**fields).exists():
            lacuna.save()
    return serie
