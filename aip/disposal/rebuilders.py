from aip.disposal import effects, steps
from aip.disposal.models import Action, Step
from digip.storage import records, stores
from digip.storage.folders import Folder
from digip.storage.pause import rebuilding
from digip.storage.recovery import rebuilder


@rebuilder(steps.KIND)
def restore_step(folder: Folder, record: records.Record) -> None:
    if Step.objects.filter(folder=folder.path).exists():
        return
    step, details = Step(**records.field_values(Step, record.data, steps.FIELDS)), record.data["details"]
    if step.action == Action.ORDER and _never_took_effect(details):
        raise effects.Refused("The order was interrupted, and a hold or a modification may have come since")
    effects.apply(step, details)
    steps.save(step, folder)


def _never_took_effect(details: effects.Json) -> bool:
    """Files are destroyed only after the commit. A database restored from a backup may not know of that commit."""
    paths = (path for line in details["removed"] for path in line["folders"])
    return not rebuilding() and all(stores.archive().exists(f"{path}/{records.CLOSING}") for path in paths)
