from django.urls import path

from access.restitution import views

app_name = "restitution"
urlpatterns = [
    path("", views.ProducersView.as_view(), name="list"),
    path("<slug:slug>/", views.ProducerView.as_view(), name="producer"),
    path("<slug:slug>/avanzamento/", views.ExportsView.as_view(), name="exports"),
    path("<slug:slug>/report.pdf", views.ReportView.as_view(), {"kind": "pdf"}, name="pdf"),
    path("<slug:slug>/report.csv", views.ReportView.as_view(), {"kind": "csv"}, name="csv"),
    path("<slug:slug>/<uuid:uuid>/interruzione/", views.CancelView.as_view(), name="cancel"),
]
