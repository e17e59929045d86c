from django.urls import path

from aip.verification.views import VerifyView, signatories_file

app_name = "verification"
urlpatterns = [
    path("", VerifyView.as_view(), name="form"),
    path("firmatari.pem", signatories_file, name="signatories"),
]
