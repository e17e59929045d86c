from django.apps import AppConfig


class FascicoliConfig(AppConfig):
    name = "aip.fascicoli"

    def ready(self) -> None:
        from aip.fascicoli.linking import link
        from aip.making.building import catalogued

        catalogued.connect(link)
