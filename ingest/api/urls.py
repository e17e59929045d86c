from django.urls import path

from ingest.api import views

urlpatterns = [
    path("me/", views.CallerView.as_view(), name="api-me"),
    path("checks/", views.CheckView.as_view(), name="api-checks"),
    path("sips/<uuid:uuid>/", views.SipView.as_view(), name="api-sip"),
    path("xsd/<slug:name>.xsd", views.schema_file, name="xsd"),
]
