from django.urls import path

from aip.verification.views import VerifyView

app_name = "verification"
urlpatterns = [path("", VerifyView.as_view(), name="form")]
