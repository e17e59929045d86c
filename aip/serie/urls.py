from django.urls import path

from aip.serie import views
from aip.serie.editions import sealer
from aip.signables.views import DownloadView, SignView

app_name = "serie"
urlpatterns = [
    path("", views.ListView.as_view(), name="list"),
    path("nuova/", views.DefineView.as_view(), name="new"),
    path("<uuid:uuid>/", views.DetailView.as_view(), name="detail"),
    path("<uuid:uuid>/modifica/", views.DefineView.as_view(), name="edit"),
    path("<uuid:uuid>/elimina/", views.DeleteView.as_view(), name="delete"),
    path("<uuid:uuid>/sigilla/", views.SealView.as_view(), name="seal"),
    path("<uuid:uuid>/lacune/", views.ExplainView.as_view(), name="explain"),
    path("versioni/<uuid:uuid>/", views.EditionView.as_view(), name="edition"),
    path("versioni/<uuid:uuid>/firma/", SignView.as_view(sealer=sealer), name="sign"),
    path("versioni/<uuid:uuid>/file/<slug:which>/", DownloadView.as_view(sealer=sealer), name="download"),
]
