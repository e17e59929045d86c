"""Keys that differ only in letter case or leading zeros, as PG/77, pg/77 and PG/077 do."""

from django.db import models
from django.db.models import F, Func, Q, Value
from django.db.models.expressions import Combinable
from django.db.models.functions import Lower


def folded(text: Combinable) -> Func:
    """What near keys have in common. The database folds both sides, so that they agree whatever its locale."""
    leading_zeros = Value("(?<![0-9])0+(?=[0-9])")
    return Func(
        Lower(text), leading_zeros, Value(""), Value("g"), function="regexp_replace", output_field=models.TextField()
    )


NEAR_KEY_INDEX = models.Index(
    F("producer"),
    folded(F("number")),
    F("year"),
    folded(F("register")),
    condition=Q(holds_key=True),
    name="sip_by_near_key",
)
