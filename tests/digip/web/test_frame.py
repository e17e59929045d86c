import re

import pytest
from django.template.loader import render_to_string
from lxml import html

from digip import resources
from tests.support.producers import make_producer, make_user


def menu(client, path="/"):
    links = html.fromstring(client.get(path).text).get_element_by_id("navigation").iter("a")
    return {link.get("href"): "aria-current" in link.attrib for link in links}


@pytest.mark.parametrize("role", ["INGEST", "ACCESS", "OPERATOR", "MANAGER"])
def test_every_entry_of_a_users_menu_opens_for_them(client, db, role):
    client.force_login(make_user(make_producer(), roles=[role]))
    assert {path: status for path in menu(client) if (status := client.get(path).status_code) != 200} == {}
    assert ("/versamento/" in menu(client)) == (role == "INGEST")


def test_the_menu_marks_the_section_of_the_page(client, db):
    client.force_login(make_user(make_producer()))
    assert [path for path, current in menu(client, "/esiti/cestino/").items() if current] == ["/esiti/"]


@pytest.mark.parametrize("name", ["400", "403", "403_csrf", "404", "500"])
def test_an_error_page_needs_neither_a_request_nor_the_database(name):
    assert "Vai alla pagina iniziale" in render_to_string(f"{name}.html")


def test_every_icon_that_a_template_names_is_in_the_sprite():
    sprite = (resources.STATIC / "vendor/bootstrap-italia/sprites.svg").read_text()
    templates = "".join(path.read_text() for path in resources.TEMPLATES.rglob("*.html"))
    assert set(re.findall(r'{% icon "([^"]+)"', templates)) - set(re.findall(r'id="it-([^"]+)"', sprite)) == set()
