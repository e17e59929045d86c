"""Creates or updates producers from a TOML file. What the file does not mention is left as it is."""

import difflib
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models, transaction

from digip.accounts.trail import record_change
from digip.producers.models import OrgUnit, Producer, SearchLabel, Typology, User
from digip.producers.models.parameters import Parameters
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


def configure(path: Path) -> list[Producer]:
    """Applies the whole file, or none of it."""
    try:
        document = tomllib.loads(_text_of(path))
    except tomllib.TOMLDecodeError as error:
        raise BadConfiguration(f"not valid TOML: {error}") from error
    _known(document, {"producer", "user"}, "the file")
    loader = _Loader(path.parent)
    with transaction.atomic():
        producers = [loader.producer(table) for table in _tables(document, "producer", "the file")]
        for table in _tables(document, "user", "the file"):
            loader.user(None, table)
        for changed in [*producers, *([None] if "user" in document else [])]:
            record_change(changed, f"Configurazione caricata dal file {path.name}.")
    return producers


class _Loader:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def producer(self, table: Table) -> Producer:
        where = f"producer {table.get('struttura', '')!r}"
        _known(table, _PRODUCER | {"parameters", "units", "units_csv", "typology", "user"}, where, _VERSATORE)
        names = {f"{name}__iexact": table[name] for name in _VERSATORE}
        producer = Producer.objects.filter(**names).first() or Producer()
        parameters = _upper_keys(table, "parameters", _PARAMETERS, where)
        self.save(producer, {"is_active": True, **_only(table, _PRODUCER), **parameters}, where)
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
        rows = []
        if "units_csv" in table:
            try:
                rows = read_units(_bytes_of(self.folder / str(table["units_csv"])))
            except ValueError as error:
                raise BadConfiguration(f"{where}, {table['units_csv']}: {error}") from error
        for unit in _tables(table, "units", where):
            _known(unit, {"code", "name", "ipa"}, f"a unit of {where}", ("code", "name"))
            rows.append(UnitRow(str(unit["code"]), str(unit["name"]), str(unit.get("ipa", ""))))
        return rows

    def typology(self, producer: Producer, table: Table) -> None:
        where = f"typology {table.get('name', '')!r} of {producer.struttura}"
        _known(table, _TYPOLOGY | {"rules", "labels"}, where, ("name",))
        typology = producer.typologies.filter(name__iexact=table["name"]).first() or Typology(producer=producer)
        rules = _upper_keys(
            table, "rules", {*Typology.CONFIGURABLE_RULES, "XSD", "FORMATO_FILE", "FORMATO_METADATI"}, where
        )
        for rule in [rule for rule in rules if rule.upper() not in Typology.CONFIGURABLE_RULES]:
            if str(rules.pop(rule)).upper() != "ERROR":
                raise BadConfiguration(f"{where}: the rule {rule.upper()} is always ERROR")
        self.save(typology, {"is_active": True, **_only(table, _TYPOLOGY), **rules}, where)
        for position, label in enumerate(_tables(table, "labels", where)):
            _known(label, {"name", "label", "type", "simple"}, f"a label of {where}", ("name",))
            row = typology.labels.filter(name=label["name"]).first() or SearchLabel(typology=typology)
            self.save(row, {"label": label["name"], "position": position, **label}, f"a label of {where}")

    def user(self, producer: Producer | None, table: Table) -> None:
        where = f"user {table.get('username', '')!r}"
        _known(table, _USER | {"password", "units"}, where, ("username",))
        user = User.objects.filter(username=table["username"]).first() or User(all_producers=producer is None)
        leaves_the_conservator = table.get("all_producers") is False and user.all_producers
        if user.pk and user.is_assigned and user.producer != producer and not leaves_the_conservator:
            raise BadConfiguration(f"{where} already belongs to {user.producer or 'the conservator'}")
        user.producer = producer
        if table.get("password") == "":
            raise BadConfiguration(f"{where}: the password is empty. Leave it out for a user who has none")
        # Setting the same password again would end the user's sessions.
        if "password" in table and not (user.pk and user.check_password(str(table["password"]))):
            user.set_password(str(table["password"]))
        elif not user.pk:
            user.set_unusable_password()
        self.save(user, _only(table, _USER), where)
        if "units" in table:
            if not isinstance(table["units"], list):
                raise BadConfiguration(f"{where}: units must be a list of codes")
            user.units.set([_unit(producer, code, where) for code in table["units"]])

    def save(self, row: models.Model, values: Table, where: str) -> None:
        for name, value in values.items():
            setattr(row, name, self.value_for(row, name, value, where))
        try:
            row.full_clean()
        except ValidationError as error:
            causes = "; ".join(f"{name}: {' '.join(texts)}" for name, texts in error.message_dict.items())
            raise BadConfiguration(f"{where}: {causes}") from error
        row.save()

    def value_for(self, row: models.Model, name: str, value: object, where: str) -> object:
        field = row._meta.get_field(name)
        kind = field.get_internal_type()
        if name == "ssh_keys" and isinstance(value, list):
            return "\n".join(map(str, value))
        if isinstance(value, dict) or isinstance(value, list) != (kind == "ArrayField"):
            raise BadConfiguration(f"{where}: {name} must be {'a list' if kind == 'ArrayField' else 'a single value'}")
        if kind == "DateField":
            return str(value)
        if isinstance(value, float):
            raise BadConfiguration(f"{where}: {name} cannot be {value}")
        if name == "roles" and isinstance(value, list):
            return [str(role).upper() for role in value]
        if not isinstance(value, str):
            return value
        if name in _FROM_FILES and value and not value.lstrip().startswith("<"):
            return _text_of(self.folder / value)
        if kind == "BooleanField":
            return _SWITCHES.get(value.upper(), value)
        choices = getattr(field, "choices", None) or ()
        return next((choice for choice, _ in choices if choice.upper() == value.upper()), value.strip())


def _unit(producer: Producer | None, code: object, where: str) -> OrgUnit:
    unit = producer and producer.units.filter(code__iexact=code).first()
    if not unit:
        raise BadConfiguration(f"{where}: the producer has no unit {code!r}")
    return unit


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadConfiguration(f"cannot read {path}: {error.strerror}") from error


def _text_of(path: Path) -> str:
    """Takes what Windows editors save, too."""
    data = _bytes_of(path)
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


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
    return {key.lower(): value for key, value in table.items()}
