from django.apps import AppConfig


class FascicoliConfig(AppConfig):
    name = "aip.fascicoli"
