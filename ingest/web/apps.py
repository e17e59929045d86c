from django.apps import AppConfig


class IngestWebConfig(AppConfig):
    name = "ingest.web"
    label = "esiti"
