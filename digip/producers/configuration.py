"""Creates or updates producers from a TOML file. What the file does not mention is left as it is."""

import difflib
import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models, transaction

from digip.producers.models import OrgUnit, Producer, SearchLabel, Typology, User
from digip.producers.models.parameters import Parameters
from digip.producers.models.tidy import Row, by_name, name_key
from digip.producers.text import Undecodable, decode, tidy
from digip.producers.trail import record_change
from digip.producers.units import save_units
from digip.producers.units_csv import UnitRow, read_units

Table = Mapping[str, Any]

_VERSATORE = ("ambiente", "ente", "struttura")
_PARAMETERS = {field.name.upper() for field in Parameters._meta.fields}
_PRODUCER = {field.name for field in Producer._meta.fields if field.name.upper() not in _PARAMETERS} - {"id", "slug"}
_TYPOLOGY = {field.name for field in Typology._meta.fields} - {"id", "producer"}
_USER = {
    *("username", "first_name", "last_name", "email", "external_id", "ssh_keys", "roles", "clearance"),
    *("is_active", "is_application", "is_staff", "is_superuser", "all_producers"),
}
_FROM_FILES = {"specific_data_xsd", "document_data_xsd", "xslt", "import_xslt"}
_SWITCHES = {"ABILITATA": True, "TRUE": True, "DISABILITATA": False, "FALSE": False}


class BadConfiguration(ValueError):
    pass


def configure(path: Path, warn: Callable[[str], None] = lambda message: None) -> list[Producer]:
    """Applies the whole file, or none of it. `warn` is told of what is allowed but may not be meant."""
    try:
        document = tomllib.loads(_text_of(path))
    except tomllib.TOMLDecodeError as error:
        raise BadConfiguration(f"not valid TOML: {error}") from error
    _known(document, {"producer", "user"}, "the file")
    if not document:
        warn(f"{path.name} holds no producer and no user.")
    loader = _Loader(path.parent, warn)
    with transaction.atomic():
        producers = [loader.producer(table) for table in _tables(document, "producer", "the file")]
        for table in _tables(document, "user", "the file"):
            loader.user(None, table)
        for changed in [*producers, *([None] if "user" in document else [])]:
            record_change(changed, f"Configurazione caricata dal file {path.name}.")
    return producers


class _Loader:
    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self.folder, self.warn = folder, warn
        self.given: dict[tuple[models.Model, str], object] = {}

    def producer(self, table: Table) -> Producer:
        where = f"producer {table.get('struttura', '')!r}"
        _known(table, _PRODUCER | {"parameters", "units", "units_csv", "typology", "user"}, where, _VERSATORE)
        producer = _named(Producer.objects.all(), table, *_VERSATORE) or Producer()
        parameters = _upper_keys(table, "parameters", _PARAMETERS, where)
        self.save(producer, {**_only(table, _PRODUCER), **parameters}, where, is_active=True)
        rows = self.units(table, where)
        try:
            save_units(producer, rows)
        except ValueError as error:
            raise BadConfiguration(f"{where}: {error}") from error
        for typology in _tables(table, "typology", where):
            self.typology(producer, typology)
        for user in _tables(table, "user", where):
            self.user(producer, user)
        return producer

    def units(self, table: Table, where: str) -> list[UnitRow]:
        rows: list[UnitRow] = []
        listed: dict[tuple[str, ...], UnitRow] = {}
        if "units_csv" in table:
            try:
                rows = read_units(_bytes_of(self.folder / str(table["units_csv"]).strip()))
            except ValueError as error:
                raise BadConfiguration(f"{where}, {table['units_csv']}: {error}") from error
        for unit in _tables(table, "units", where):
            _known(unit, {"code", "name", "ipa"}, f"a unit of {where}", ("code", "name"))
            row = UnitRow(**{name: tidy(_text(value, name, f"a unit of {where}")) for name, value in unit.items()})
            if listed.setdefault(name_key(row.code), row) != row:
                raise BadConfiguration(f"{where}: two units have the code {row.code!r}")
        return [*rows, *listed.values()]

    def typology(self, producer: Producer, table: Table) -> None:
        where = f"typology {table.get('name', '')!r} of {producer.struttura}"
        _known(table, _TYPOLOGY | {"rules", "labels"}, where, ("name",))
        typology = _named(producer.typologies.all(), table, "name") or Typology(producer=producer)
        rules = _upper_keys(
            table, "rules", {*Typology.CONFIGURABLE_RULES, "XSD", "FORMATO_FILE", "FORMATO_METADATI"}, where
        )
        for rule in [rule for rule in rules if rule.upper() not in Typology.CONFIGURABLE_RULES]:
            if tidy(str(rules.pop(rule))).upper() != "ERROR":
                raise BadConfiguration(f"{where}: the rule {rule.upper()} is always ERROR")
        self.save(typology, {**_only(table, _TYPOLOGY), **rules}, where, is_active=True)
        for position, label in enumerate(_tables(table, "labels", where)):
            _known(label, {"name", "label", "type", "simple"}, f"a label of {where}", ("name",))
            row = typology.labels.filter(name=tidy(str(label["name"]))).first() or SearchLabel(typology=typology)
            self.save(row, label, f"a label of {where}", label=label["name"], position=position)

    def user(self, producer: Producer | None, table: Table) -> None:
        where = f"user {table.get('username', '')!r}"
        _known(table, _USER | {"password", "units"}, where, ("username",))
        username = User.normalize_username(tidy(str(table["username"])))
        user = User.objects.filter(username=username).first() or User(all_producers=producer is None)
        leaves_the_conservator = table.get("all_producers") is False and user.all_producers
        if user.pk and user.is_assigned and user.producer != producer and not leaves_the_conservator:
            raise BadConfiguration(f"{where} already belongs to {user.producer or 'the conservator'}")
        user.producer = producer
        if table.get("password") == "":
            raise BadConfiguration(f"{where}: the password is empty. Leave it out for a user who has none")
        # Setting the same password again would end the user's sessions.
        if "password" in table:
            password = _text(table["password"], "password", where)
            if password != tidy(password):
                self.warn(f"{where}: the password holds spaces or accents that may not be typed as they were saved.")
            if not (user.pk and user.check_password(password)):
                user.set_password(password)
        elif not user.pk:
            user.set_unusable_password()
        self.save(user, _only(table, _USER), where)
        if producer is None and "all_producers" not in table:
            sees = "works for all producers" if user.all_producers else "belongs to no producer, and sees nothing"
            self.warn(f"{where} {sees}. Write all_producers = true under [[user]], or make it a [[producer.user]].")
        if "units" in table:
            if not isinstance(table["units"], list):
                raise BadConfiguration(f"{where}: units must be a list of codes")
            user.units.set([_unit(producer, code, where) for code in table["units"]])

    def save(self, row: models.Model, values: Table, where: str, **defaults: object) -> None:
        for name, value in (defaults | dict(values)).items():
            setattr(row, name, self.value_for(row, name, value, where))
        try:
            row.full_clean()
        except ValidationError as error:
            causes = "; ".join(f"{name}: {' '.join(texts)}" for name, texts in error.message_dict.items())
            raise BadConfiguration(f"{where}: {causes}") from error
        row.save()
        # A table that was copied and not renamed would otherwise replace the first one's level or roles.
        for name in values.keys() - {"name"} if isinstance(row, Typology | User) else ():
            if self.given.setdefault((row, name), getattr(row, name)) != getattr(row, name):
                raise BadConfiguration(f"{where} is in the file twice, with different values of {name}")

    def value_for(self, row: models.Model, name: str, value: object, where: str) -> object:
        field = row._meta.get_field(name)
        kind = field.get_internal_type()
        if name == "ssh_keys" and isinstance(value, list):
            return "\n".join(map(str, value))
        if isinstance(value, dict) or isinstance(value, list) != (kind == "ArrayField"):
            raise BadConfiguration(f"{where}: {name} must be {'a list' if kind == 'ArrayField' else 'a single value'}")
        if kind == "DateField":
            return tidy(str(value))
        if kind == "BooleanField":
            return _SWITCHES.get(tidy(str(value)).upper(), value)
        if isinstance(value, list):
            items = [tidy(_text(item, name, where)) for item in value]
            return [item.upper() for item in items] if name in ("roles", "channels_off") else items
        text = _text(value, name, where).strip()
        if name in _FROM_FILES and text and not text.startswith("<"):
            return _text_of(self.folder / text)
        choices = getattr(field, "choices", None) or ()
        return next((choice for choice, _ in choices if choice.upper() == tidy(text).upper()), text)


def _text(value: object, name: str, where: str) -> str:
    """TOML has turned 1.10 into 1.1 already, and Django would take true for the number 1."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        shown = "that" if name == "password" else value
        raise BadConfiguration(f"{where}: {name} cannot be {shown}. Give a whole number, or text in quotes")
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", str(value)):
        raise BadConfiguration(f"{where}: {name} holds a control character. Text with a backslash needs single quotes")
    return str(value)


def _named(rows: Iterable[Row], table: Table, *fields: str) -> Row | None:
    return by_name(rows, *fields).get(name_key(*(table[field] for field in fields)))


def _unit(producer: Producer | None, code: object, where: str) -> OrgUnit:
    unit = producer and _named(producer.units.all(), {"code": code}, "code")
    if not unit:
        raise BadConfiguration(f"{where}: the producer has no unit {code!r}")
    return unit


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadConfiguration(f"cannot read {path}: {error.strerror}") from error


def _text_of(path: Path) -> str:
    try:
        return re.sub(r"\r\n?", "\n", decode(_bytes_of(path)))
    except Undecodable as error:
        raise BadConfiguration(f"{path.name}: {error}") from error


def _known(table: Table, allowed: Collection[str], where: str, required: Collection[str] = ()) -> None:
    for name in table:
        if name not in allowed:
            hint = "".join(f" Did you mean {match!r}?" for match in difflib.get_close_matches(name, allowed, 1))
            raise BadConfiguration(f"{where}: unknown setting {name!r}.{hint}")
    for name in required:
        if not table.get(name):
            raise BadConfiguration(f"{where}: {name} is missing")


def _only(table: Table, names: Collection[str]) -> Table:
    return {name: value for name, value in table.items() if name in names}


def _tables(parent: Table, name: str, where: str) -> list[Table]:
    tables = parent.get(name, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise BadConfiguration(f"{where}: {name} must be a list of tables, written with double brackets")
    return tables


def _upper_keys(parent: Table, name: str, allowed: Collection[str], where: str) -> dict[str, Any]:
    """A table keyed by the specifications' names, rekeyed by our fields'."""
    table = parent.get(name, {})
    if not isinstance(table, dict):
        raise BadConfiguration(f"{where}: {name} must be a table")
    _known({key.upper(): value for key, value in table.items()}, allowed, f"{name} of {where}")
    rekeyed = {key.lower(): value for key, value in table.items()}
    if len(rekeyed) < len(table):
        raise BadConfiguration(f"{where}: {name} gives one setting twice, in different letter case")
    return rekeyed
