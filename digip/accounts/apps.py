from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "digip.accounts"
    label = "sign_in"  # "accounts" would sit beside allauth's "account" in the database
