"""Keys that differ only in letter case or leading zeros, as PG/77, pg/77 and PG/077 do."""

from django.db import models
from django.db.models import F, Func, Q, Value
from django.db.models.expressions import Combinable
from django.db.models.functions import Cast, Lower

from aip.keys import Key

_BETWEEN = "\n"  # no key holds one


def folded(text: Combinable) -> Func:
    """What near keys have in common. The database folds both sides, so that they agree whatever its locale."""
    leading_zeros = Value("(?<![0-9])0+(?=[0-9])")
    return Func(
        Lower(text), leading_zeros, Value(""), Value("g"), function="regexp_replace", output_field=models.TextField()
    )


def spelt(producer: int, kind: str, key: Key) -> str:
    """A key as `NEAR_KEY` has it before folding."""
    return _BETWEEN.join(map(str, (producer, kind, key.year, key.register, key.number)))


# One expression, so that no other index can serve it: a plan made on an empty table would otherwise
# walk all of a producer's keys until the table was analysed.
NEAR_KEY = folded(
    Func(
        *(Cast(F(name), models.TextField()) for name in ("producer", "kind", "year", "register", "number")),
        template="%(expressions)s",
        arg_joiner=" || chr(10) || ",
        output_field=models.TextField(),
    )
)
NEAR_KEY_INDEX = models.Index(NEAR_KEY, condition=Q(holds_key=True), name="sip_by_near_key")
