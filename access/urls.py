from django.urls import path

from access.web import aips, dips, files, search

app_name = "access"
urlpatterns = [
    path("ricerca/", search.SearchView.as_view(), name="search"),
    path("aip/<uuid:uuid>/", aips.AipView.as_view(), name="aip"),
    path("aip/<uuid:uuid>/sigillo/", aips.SealView.as_view(), name="seal"),
    path("aip/<uuid:uuid>/pacchetto/", files.PackageView.as_view(), name="package"),
    path("aip/<uuid:uuid>/file/<int:position>/", files.FileView.as_view(), name="file"),
    path("aip/<uuid:uuid>/file/<int:position>/contenuto/", files.EnclosedView.as_view(), name="enclosed"),
    path("aip/<uuid:uuid>/file/<int:position>/anteprima/", files.PreviewView.as_view(), name="preview"),
    path("dip/", dips.DipsView.as_view(), name="dips"),
    path("dip/<uuid:uuid>/pacchetto/", dips.DownloadView.as_view(), name="dip-package"),
    path("dip/<uuid:uuid>/rimuovi/", dips.RemoveView.as_view(), name="dip-remove"),
]
