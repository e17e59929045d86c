"""Where the service keeps things is no business of a producer's. The log has the whole text."""

import re

from django.conf import settings

from digip.storage import stores
from digip.storage.base import Store

_HIDDEN = "[…]"
_TO_THE_END = r"""[^\s'"]*[^\s'".,:;)]"""
_PLACE = "|".join(
    (
        r"""(?<=')/[^']*(?=')|(?<=")/[^"]*(?=")""",  # As an OSError or libpq quotes a path.
        rf"\b[a-z][a-z0-9+]*://{_TO_THE_END}(?: at [\w./-]*\w)?",
        rf"(?<![\w/.])/[\w.]{_TO_THE_END}",
        r"""(?<=server at ")[^"]+|(?<=host=')[^']+""",
        r"\b\d{1,3}(?:\.\d{1,3}){3}(?::\d+)?(?![.\d]*\d)",
    )
)


def hidden(text: str) -> str:
    """The text of a fault, without the server's paths, URLs and addresses."""
    ours = (settings.DATA_FOLDER, settings.SCRATCH_FOLDER, stores.work(), *stores.copies())
    # By name too, because a path may be relative or have spaces.
    names = sorted({str(place) for place in ours if "/" in str(place)}, key=len, reverse=True)
    named = "".join(rf"(?<![\w/]){re.escape(name)}(?:/{_TO_THE_END})?|" for name in names)
    return re.sub(named + _PLACE, _HIDDEN, text)


def name_of(store: Store) -> str:
    """In Italian, for the journal and for reports that a producer reads."""
    if store is stores.archive():
        return "archivio"
    return f"replica {stores.replicas().index(store) + 1}" if store in stores.replicas() else "area di lavoro"
