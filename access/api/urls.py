from django.urls import path

from access.api import views

urlpatterns = [
    path("aips/<uuid:uuid>/", views.AipView.as_view(), name="api-aip"),
    path("aips/<uuid:uuid>/package/", views.PackageView.as_view(), name="api-aip-package"),
]
