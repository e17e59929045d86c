from django.apps import AppConfig


class LossesConfig(AppConfig):
    name = "ingest.losses"
