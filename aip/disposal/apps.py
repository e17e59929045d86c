from django.apps import AppConfig


class DisposalConfig(AppConfig):
    name = "aip.disposal"
