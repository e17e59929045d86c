from digip.journal import volumes
from digip.storage.folders import Folder
from digip.storage.records import Record
from digip.storage.recovery import rebuilder


@rebuilder(volumes.KIND)
def restore_volume(folder: Folder, record: Record) -> None:
    volumes.restore(folder, record.data)
