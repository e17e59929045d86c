import contextlib
import socket
from unittest import mock

import pytest
from django.test import RequestFactory

from digip.accounts import authentication, throttle
from digip.accounts.authentication import Denial, Denied, authenticate, client_address
from digip.producers.models import Producer, User
from tests.support.producers import PASSWORD, make_producer, make_user
from tests.support.sign_in import give_password, signed_in

HOME, ELSEWHERE = "192.0.2.1", "198.51.100.9"


@pytest.fixture(autouse=True)
def user(db):
    return make_user(make_producer())


@pytest.fixture
def hashes():
    with mock.patch.object(User, "check_password", autospec=True, side_effect=User.check_password) as spy:
        yield spy


def verdict(password=PASSWORD, address=HOME, name="app"):
    try:
        return authenticate(name, password, address).username
    except Denied as denial:
        return denial.reason


def guess(times, address=HOME):
    for number in range(times):
        with contextlib.suppress(Denied):
            authenticate("app", f"guess-{number}", address)


def test_a_password_is_hashed_once_for_many_calls(hashes):
    assert [verdict() for _ in range(3)] == ["app"] * 3
    assert hashes.call_count == 1


def test_a_changed_password_or_a_disabled_user_takes_effect_at_once(user):
    verdict()
    user.set_password("another")
    user.save()
    assert (verdict(), verdict("another")) == (Denial.WRONG_PASSWORD, "app")
    User.objects.update(is_active=False)
    assert verdict("another") == Denial.UNKNOWN_USER


@pytest.mark.parametrize("password", ["", "\0", "\ud800", f"{PASSWORD} ", f"{PASSWORD}\0"])
def test_an_odd_password_is_only_wrong(password):
    assert verdict(password) == Denial.WRONG_PASSWORD


@pytest.mark.parametrize("name", ["", "a\0b", "\ud800", "x" * 1000])
def test_an_odd_name_is_only_unknown(name):
    assert verdict(name=name) == Denial.UNKNOWN_USER


def test_a_user_with_no_password_is_never_let_in(user):
    user.set_unusable_password()
    user.save()
    assert {verdict(""), verdict(user.password)} == {Denial.WRONG_PASSWORD}


def test_guessing_is_stopped_at_its_address_and_costs_no_more_hashes(hashes):
    guess(authentication.FAILURES_PER_USER + 5, ELSEWHERE)
    assert hashes.call_count == authentication.FAILURES_PER_USER
    assert (verdict(address=ELSEWHERE), verdict()) == (Denial.THROTTLED, "app")


def test_a_client_that_already_worked_survives_guesses_from_its_own_address_up_to_the_block(monkeypatch):
    monkeypatch.setattr(authentication, "FAILURES_BEFORE_BLOCK", 30)
    verdict()
    guess(25)
    assert verdict() == "app"
    guess(30)
    assert verdict() == Denial.THROTTLED


def test_one_outdated_password_repeated_does_not_block_the_right_one():
    for _ in range(authentication.FAILURES_PER_USER + 1):
        assert verdict("outdated") == Denial.WRONG_PASSWORD
    assert verdict() == "app"


def test_trying_many_names_stops_the_address(monkeypatch):
    monkeypatch.setattr(throttle, "ATTEMPTS_PER_SOURCE", 3)
    for name in "abc":
        verdict(name=name)
    assert verdict() == Denial.THROTTLED


def test_with_redis_away_passwords_are_still_checked(settings, tmp_path):
    settings.CACHES = {"default": settings.CACHES["default"] | {"LOCATION": f"unix://{tmp_path}/absent.sock"}}
    assert (verdict(), verdict("wrong")) == ("app", Denial.WRONG_PASSWORD)


def test_with_redis_away_guessing_is_still_stopped(settings, tmp_path):
    settings.CACHES = {"default": settings.CACHES["default"] | {"LOCATION": f"unix://{tmp_path}/absent.sock"}}
    guess(throttle.ATTEMPTS_PER_TARGET)
    assert verdict() == Denial.THROTTLED


def test_a_frozen_redis_is_waited_for_once(settings):
    with socket.create_server(("127.0.0.1", 0)) as frozen:
        location = f"redis://127.0.0.1:{frozen.getsockname()[1]}"
        options = settings.CACHES["default"]["OPTIONS"] | {"socket_timeout": 0.05}
        settings.CACHES = {"default": settings.CACHES["default"] | {"LOCATION": location, "OPTIONS": options}}
        assert [verdict() for _ in range(3)] == ["app"] * 3
        frozen.setblocking(False)
        frozen.accept()[0].close()
        with pytest.raises(BlockingIOError):
            frozen.accept()


def test_a_password_that_worked_costs_one_query_and_no_call_to_redis(django_assert_num_queries, monkeypatch):
    verdict()
    monkeypatch.setattr(authentication, "cache", None)
    with django_assert_num_queries(1):
        assert verdict() == "app"


def test_another_process_need_not_hash_again(hashes):
    verdict()
    authentication._here.clear()
    assert (verdict(), hashes.call_count) == ("app", 1)


def test_the_pages_and_the_programs_share_one_limit(client):
    for number in range(throttle.ATTEMPTS_PER_TARGET // 2):
        give_password(client, password=f"typed-{number}", REMOTE_ADDR="2001:db8::1")
    guess(throttle.ATTEMPTS_PER_TARGET // 2, "2001:db8::2")
    give_password(client, REMOTE_ADDR="2001:db8::3")
    assert (verdict(address="2001:db8::4"), signed_in(client), verdict()) == (Denial.THROTTLED, "", "app")


def test_a_required_second_factor_closes_a_persons_remembered_password_but_not_an_applications():
    verdict()
    Producer.objects.update(require_totp=True)
    assert (verdict(), verdict("wrong")) == (Denial.SECOND_FACTOR, Denial.WRONG_PASSWORD)
    User.objects.update(is_application=True)
    assert verdict() == "app"


@pytest.mark.parametrize(
    ("proxies", "forwarded", "address"),
    [(0, "a", "127.0.0.1"), (1, "a, b", "b"), (2, "a, b, c", "b"), (2, "a", "127.0.0.1"), (1, "", "127.0.0.1")],
)
def test_only_our_own_proxies_are_believed(settings, proxies, forwarded, address):
    settings.PROXY_COUNT = proxies
    assert client_address(RequestFactory().get("/", headers={"X-Forwarded-For": forwarded})) == address
