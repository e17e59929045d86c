"""The parts that pages are made of. A tone is one of success, warning, danger, info and neutral."""

import datetime
import functools

from django import template
from django.contrib.humanize.templatetags.humanize import intcomma
from django.templatetags.static import static
from django.utils.formats import date_format
from django.utils.html import format_html
from django.utils.safestring import SafeString

from digip.localising import speaks_italian
from digip.web.navigation import Navigation, navigation_for
from digip.web.pagination import Page

register = template.Library()
register.filter("number", intcomma)

_NOTICE_ICONS = {"success": "check-circle", "warning": "warning-circle", "danger": "error"}


@register.filter(expects_localtime=True)
def long_date(value: datetime.date, pattern: str = "j F Y") -> str:
    """Django capitalises the Italian names of days and months; Italian does not."""
    text = date_format(value, pattern)
    return text.lower() if speaks_italian() else text


@register.simple_tag(takes_context=True)
def navigation(context: template.Context) -> Navigation:
    return navigation_for(context.get("request"))


@register.simple_block_tag
def captured(content: SafeString) -> SafeString:
    """With `as name`, keeps a rendered fragment so that it can be tested or used twice."""
    return SafeString(content.strip())


@register.simple_tag
@functools.cache
def icon(name: str) -> SafeString:
    """A Bootstrap Italia icon, named without its `it-`. It is decoration: the text beside it carries the meaning."""
    sprite = static("vendor/bootstrap-italia/sprites.svg")
    return format_html('<svg class="dp-icon" aria-hidden="true"><use href="{}#it-{}"></use></svg>', sprite, name)


@register.simple_tag
def crumb(label: str, url: str) -> SafeString:
    return format_html('<li><a href="{}">{}</a></li>', url, label)


@register.simple_tag(takes_context=True)
def tab(context: template.Context, label: str, url: str, count: int | None = None) -> SafeString:
    """A link of a `dp-tabs` element."""
    current = "page" if context["request"].path == url.partition("?")[0] else "false"
    counted = "" if count is None else badge(intcomma(count))
    return format_html('<a href="{}" aria-current="{}">{} {}</a>', url, current, label, counted)


@register.simple_tag
def badge(text: str, tone: str = "neutral") -> SafeString:
    return format_html('<span class="dp-badge dp-{}">{}</span>', tone, text)


@register.simple_tag
def progress(done: int, total: int, label: str) -> SafeString:
    return format_html(
        '<progress class="dp-progress" value="{}" max="{}" aria-label="{}"></progress>', done, total or 1, label
    )


@register.simple_tag
def figure(value: object, label: str, tone: str = "info", url: str = "", hint: str = "") -> SafeString:
    """A large number with its label. Figures go side by side in a `dp-figures` element."""
    shown = intcomma(value) if isinstance(value, int) else value
    body = format_html("<strong>{}</strong> {} <small>{}</small>", shown, label, hint)
    if url:
        return format_html('<a class="dp-figure dp-{}" href="{}">{}</a>', tone, url, body)
    return format_html('<div class="dp-figure dp-{}">{}</div>', tone, body)


@register.simple_block_tag
def notice(content: SafeString, tone: str = "info", role: str = "note") -> SafeString:
    """Takes the level of a Django message as a tone too."""
    tone = {"error": "danger", "debug": "neutral"}.get(tone, tone)
    symbol = icon(_NOTICE_ICONS.get(tone, "info-circle"))
    return format_html('<div class="dp-notice dp-{}" role="{}">{}<div>{}</div></div>', tone, role, symbol, content)


@register.simple_block_tag
def card(content: SafeString, title: str = "") -> SafeString:
    heading = format_html("<h2>{}</h2>", title) if title else ""
    return format_html('<section class="dp-card">{}{}</section>', heading, content)


@register.simple_block_tag
def table(content: SafeString, caption: str) -> SafeString:
    """Wraps a thead and a tbody. The table scrolls when it is too wide, and its rows stack on a phone."""
    return format_html(
        '<div class="dp-table" role="group" aria-label="{0}" tabindex="0">'
        '<table><caption class="visually-hidden">{0}</caption>{1}</table></div>',
        caption,
        content,
    )


@register.simple_block_tag
def facts(content: SafeString) -> SafeString:
    return format_html('<dl class="dp-facts">{}</dl>', content)


@register.simple_block_tag
def fact(content: SafeString, label: str) -> str:
    """A line of `facts`, left out when it has no value."""
    return format_html("<div><dt>{}</dt><dd>{}</dd></div>", label, content) if content.strip() else ""


@register.inclusion_tag("includes/empty.html")
def empty_state(title: str, hint: str = "", symbol: str = "inbox") -> dict[str, str]:
    return {"title": title, "hint": hint, "symbol": symbol}


@register.inclusion_tag("includes/pagination.html")
def pagination(page: Page[object]) -> dict[str, Page[object]]:
    return {"page": page}
