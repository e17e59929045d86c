from django.apps import AppConfig
from django.utils.module_loading import autodiscover_modules


class DisposalConfig(AppConfig):
    name = "aip.disposal"

    def ready(self) -> None:
        autodiscover_modules("disposal")
