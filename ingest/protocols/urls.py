from django.urls import include, path

from ingest import protocols

urlpatterns = [path("", include(module)) for module in protocols.routes()]
