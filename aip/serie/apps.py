from django.apps import AppConfig


class SerieConfig(AppConfig):
    name = "aip.serie"
