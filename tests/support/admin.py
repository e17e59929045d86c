"""Using Django admin as a browser does: read the page's form, change some fields, send the rest back as shown."""

from django.urls import reverse
from lxml import html


def admin_url(row, view="change"):
    arguments = [] if isinstance(row, type) else [row.pk]
    return reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_{view}", args=arguments)


def submit(client, url, **changes):
    """A change of None unticks a box."""
    (form,) = html.fromstring(client.get(url).text).xpath("//form[contains(@id, '_form')]")
    shown = {}
    for name, value in form.form_values():
        # A browser drops the line break that opens a textarea.
        shown.setdefault(name, []).append(value.removeprefix("\n"))
    return client.post(url, {name: value for name, value in (shown | changes).items() if value is not None})


def errors(response):
    assert response.status_code == 200
    return response.context["adminform"].form.errors


def listed(client, model, **query):
    return list(client.get(admin_url(model, "changelist"), query).context["cl"].result_list)
