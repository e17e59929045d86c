from django.urls import path

from aip.disposal import views

app_name = "disposal"
urlpatterns = [
    path("", views.ListView.as_view(), name="list"),
    path("nuova/", views.NewView.as_view(), name="new"),
    path("blocchi/", views.HoldsView.as_view(), name="holds"),
    path("blocchi/nuovo/", views.PlaceHoldView.as_view(), name="hold"),
    path("blocchi/<uuid:uuid>/revoca/", views.ReleaseHoldView.as_view(), name="release"),
    path("<uuid:uuid>/", views.DetailView.as_view(), name="detail"),
    path("<uuid:uuid>/togli/", views.WithdrawView.as_view(), name="withdraw"),
    path("<uuid:uuid>/autorizzazione/", views.AuthoriseView.as_view(), name="authorise"),
    path("<uuid:uuid>/approva/", views.ApproveView.as_view(), name="approve"),
    path("<uuid:uuid>/abbandona/", views.CancelView.as_view(), name="cancel"),
    path("<uuid:uuid>/atti/<int:step>/<str:name>", views.DownloadView.as_view(), name="download"),
]
