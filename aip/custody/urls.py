from django.urls import path

from aip.custody import views

app_name = "custody"
urlpatterns = [
    path("", views.OverviewView.as_view(), name="overview"),
    path("anomalie/", views.FindingsView.as_view(), name="findings"),
    path("verifiche/", views.AuditsView.as_view(), name="audits"),
    path("verifiche/<uuid:uuid>/<str:name>", views.ReportView.as_view(), name="report"),
    path("premis/<uuid:uuid>/", views.PremisView.as_view(), name="premis"),
]
