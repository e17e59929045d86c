from django.apps import AppConfig


class ElenchiConfig(AppConfig):
    name = "aip.elenchi"

    def ready(self) -> None:
        from aip.elenchi.gathering import enlist
        from aip.making.building import catalogued

        catalogued.connect(enlist)
