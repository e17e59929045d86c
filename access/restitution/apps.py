from django.apps import AppConfig


class RestitutionConfig(AppConfig):
    name = "access.restitution"
