from django.urls import path

from aip.elenchi import views
from aip.elenchi.closing import sealer
from aip.signables.views import DownloadView, SignView

app_name = "elenchi"
urlpatterns = [
    path("", views.ListView.as_view(), name="list"),
    path("chiudi/<int:producer>/", views.CloseView.as_view(), name="close"),
    path("<uuid:uuid>/", views.DetailView.as_view(), name="detail"),
    path("<uuid:uuid>/firma/", SignView.as_view(sealer=sealer), name="sign"),
    path("<uuid:uuid>/file/<slug:which>/", DownloadView.as_view(sealer=sealer), name="download"),
]
