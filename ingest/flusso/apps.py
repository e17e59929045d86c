from django.apps import AppConfig


class FlussoConfig(AppConfig):
    name = "ingest.flusso"
    verbose_name = "FLUSSO"
