from django.apps import AppConfig


class ElenchiConfig(AppConfig):
    name = "aip.elenchi"
