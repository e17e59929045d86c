from django.apps import AppConfig
from django.db.models.signals import post_save


class FlussoConfig(AppConfig):
    name = "ingest.flusso"
    verbose_name = "FLUSSO"

    def ready(self) -> None:
        from ingest.flusso.replies import expect_new_rdv

        post_save.connect(expect_new_rdv, sender="ingest.Sip")
