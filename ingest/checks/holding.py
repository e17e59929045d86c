"""Whether the service still holds a SIP's files."""

from contextlib import suppress

from digip.storage import marks, pause, stores
from digip.storage.base import Store
from ingest import layout
from ingest.models import Sip


def require(sip: Sip) -> None:
    """Raises OSError unless some copy has each file. Programs take UD-002-001 as leave to delete their own."""
    marks.require(stores.archive())
    pause.refuse_if_on()
    sip = Sip.objects.only("uuid", "folder", "file_list").get(pk=sip.pk)
    wanted = {layout.INDEX, *(file.stored for file in sip.files)}
    for store in stores.copies():
        wanted -= _names(store, sip.folder)
        if not wanted:
            return
    raise FileNotFoundError(f"The SIP {sip.uuid} holds its key, but no copy has {min(wanted)}. Run `digip audit`.")


def _names(store: Store, folder: str) -> set[str]:
    with suppress(OSError):
        return set(store.sizes(folder))
    return set()
