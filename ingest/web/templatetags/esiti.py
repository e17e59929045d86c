from django import template
from django.utils.safestring import SafeString

from digip.web.templatetags.ui import progress
from ingest.models import Sip
from ingest.pipeline import stages
from ingest.web import outcomes

register = template.Library()
register.filter("outcome", outcomes.of)


@register.simple_tag
def stage_progress(sip: Sip) -> SafeString:
    total = len(stages.STAGES)
    return progress(total - len(stages.remaining(sip.stage)) + 1, total + 1, sip.get_state_display())


@register.filter
def percent(length: float) -> str:
    """For SVG, which takes no decimal comma."""
    return f"{length:.2f}%"
