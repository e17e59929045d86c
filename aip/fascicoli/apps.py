from django.apps import AppConfig


class FascicoliConfig(AppConfig):
    name = "aip.fascicoli"

    def ready(self) -> None:
        from aip.building import catalogued
        from aip.fascicoli.linking import link

        catalogued.connect(link)
