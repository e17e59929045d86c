from aip.custody import renaming, reports
from digip.storage.folders import Folder
from digip.storage.records import Record
from digip.storage.recovery import rebuilder


@rebuilder(reports.KIND)
def restore_audit(folder: Folder, record: Record) -> None:
    reports.restore(record.data)


@rebuilder(renaming.KIND)
def restore_names(folder: Folder, record: Record) -> None:
    renaming.restore(record)
