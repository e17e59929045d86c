from aip.custody import reports
from digip.storage.folders import Folder
from digip.storage.records import Record
from digip.storage.recovery import restorer


@restorer(reports.KIND)
def restore_audit(folder: Folder, record: Record) -> None:
    reports.restore(record.data)
