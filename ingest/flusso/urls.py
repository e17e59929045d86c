from django.urls import path

from ingest.flusso import views

app_name = "flusso"
urlpatterns = [
    path("", views.ImportsView.as_view(), name="imports"),
    path("importazioni.csv", views.ReportView.as_view(), name="csv"),
    path("<uuid:uuid>/", views.ImportView.as_view(), name="import"),
]
