from django.apps import AppConfig


class OperationsConfig(AppConfig):
    name = "digip.operations"
