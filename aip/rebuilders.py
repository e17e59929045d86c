from aip.making import folder_records
from digip.journal import events
from digip.storage.folders import Folder
from digip.storage.records import Record
from digip.storage.recovery import rebuilder


@rebuilder(folder_records.KIND)
def restore_folder(folder: Folder, record: Record) -> None:
    aip = folder_records.restore(record.data["aip"])
    events.restore(aip.uuid, record.data.get("journal", ()))
