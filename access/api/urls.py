from django.urls import path
from drf_spectacular.views import SpectacularJSONAPIView

from access.api import description, views

urlpatterns = [
    path("docs/", description.PageView.as_view(), name="api-docs"),
    path("openapi.json", SpectacularJSONAPIView.as_view(), name="api-schema"),
    path("aips/", views.SearchView.as_view(), name="api-aips"),
    path("aips/<uuid:uuid>/", views.AipView.as_view(), name="api-aip"),
    path("aips/<uuid:uuid>/package/", views.AipPackageView.as_view(), name="api-aip-package"),
    path("dips/", views.DipsView.as_view(), name="api-dips"),
    path("dips/<uuid:uuid>/", views.DipView.as_view(), name="api-dip"),
    path("dips/<uuid:uuid>/package/", views.DipPackageView.as_view(), name="api-dip-package"),
]
