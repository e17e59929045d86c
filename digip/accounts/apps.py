from importlib import import_module

from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "digip.accounts"
    label = "sign_in"  # "accounts" would sit beside allauth's "account" in the database

    def ready(self) -> None:
        import_module("digip.accounts.receivers")
