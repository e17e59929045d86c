from django.apps import AppConfig


class ElenchiConfig(AppConfig):
    name = "aip.elenchi"

    def ready(self) -> None:
        from aip.building import catalogued
        from aip.elenchi.gathering import enlist

        catalogued.connect(enlist)
