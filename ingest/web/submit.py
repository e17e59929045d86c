"""Submitting from the browser."""

import logging
from typing import Any

from django.contrib import messages
from django.db import Error
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.decorators import method_decorator
from django.utils.translation import gettext as _
from django.views import View
from django.views.decorators.csrf import csrf_exempt, csrf_protect

from digip.producers.models import Channel, Role
from digip.producers.permissions import RoleRequiredMixin
from digip.storage.scratch import scratch_folder
from ingest.intake import dry_run, receiving
from ingest.rest.multipart import BadForm
from ingest.submission import Submission
from ingest.web import uploads
from ingest.web.forms import GuidedForm, IndexForm, SubmissionForm

logger = logging.getLogger(__name__)


# The middleware would read the body with Django's parser to find the token. `post` checks it once the body is on disk.
@method_decorator(csrf_exempt, name="dispatch")
class SubmitView(RoleRequiredMixin, View):
    """Answers upload.js in JSON, and a browser without scripts with a page."""

    roles = (Role.INGEST,)
    form_class: type[SubmissionForm]
    template: str

    def form(self, **kwargs: Any) -> SubmissionForm | None:
        producer = self.user.producer
        return self.form_class(producer, self.user, **kwargs) if producer and producer.takes(Channel.REST) else None

    def get(self, request: HttpRequest) -> HttpResponse:
        typed = {name: request.GET[name] for name in ("typology", "register", "year", "number") if name in request.GET}
        return render(request, self.template, {"form": self.form(initial=typed)})

    def post(self, request: HttpRequest) -> HttpResponse:
        try:
            with scratch_folder() as scratch:
                texts, files = uploads.read(request, scratch, self.form_class.file_fields())
                request.POST = texts  # type: ignore[assignment]  # the stubs call it immutable
                return csrf_protect(self.examine)(request, self.form(data=texts, files=files))
        except BadForm as error:
            return self.fail(str(error), 400)
        except (OSError, Error):
            logger.exception("Could not take a SIP")
            return self.fail(_("The service cannot take submissions just now. Try again in a few minutes."), 503)

    def examine(self, request: HttpRequest, form: SubmissionForm | None) -> HttpResponse:
        if form is None:
            return render(request, self.template, status=403)
        if not (form.is_valid() and (submission := form.submission())):
            return self.show(form)
        if "check" in request.POST:
            return self.try_out(form, submission)
        receipt = receiving.receive(submission)
        if receipt.simulated:
            form.add_failures(receipt.failures)
            note = _(
                "The index asks for a simulation (SimulaSalvataggioDatiInDB): it was checked, and nothing is stored."
            )
            return self.show(form, note, *receipt.warnings)
        if receipt.sip is None:
            form.add_failures(receipt.failures)
            form.add_error(
                None, _("The submission was refused, and a copy is in the Cestino. Correct it and send it again.")
            )
            return self.show(form)
        messages.success(request, _("The SIP is taken in charge. You may leave this page: the work goes on."))
        for warning in receipt.warnings:
            messages.warning(request, warning)
        location = reverse("ingest:sip", args=[receipt.sip.uuid])
        return JsonResponse({"location": location}) if self.wants_json else redirect(location)

    def try_out(self, form: SubmissionForm, submission: Submission) -> HttpResponse:
        findings = dry_run.examine(submission)
        form.add_failures(findings.problems)
        verdict = [_("Nothing stands in the way. Nothing is submitted yet.")] if findings.ok else []
        return self.show(form, *verdict, *(warning.message for warning in findings.warnings))

    @property
    def wants_json(self) -> bool:
        return self.request.get_preferred_type(["text/html", "application/json"]) == "application/json"

    def show(self, form: SubmissionForm, *notes: str) -> HttpResponse:
        status = 422 if form.errors else 200
        if self.wants_json:
            errors = {name: list(errors) for name, errors in form.errors.items()}
            return JsonResponse({"errors": errors, "notes": notes}, status=status)
        return render(self.request, self.template, {"form": form, "notes": notes}, status=status)

    def fail(self, message: str, status: int) -> HttpResponse:
        if self.wants_json:
            return JsonResponse({"errors": {"__all__": [message]}}, status=status)
        messages.error(self.request, message)
        return render(self.request, self.template, {"form": self.form()}, status=status)


class GuidedView(SubmitView):
    form_class, template = GuidedForm, "ingest/submit_guided.html"


class IndexView(SubmitView):
    form_class, template = IndexForm, "ingest/submit_index.html"
