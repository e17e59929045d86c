"""Roles, for pages."""

from django.contrib.auth.mixins import UserPassesTestMixin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest
from rest_framework.request import Request

from digip.producers.models import Role, User


def user_of(request: HttpRequest | Request) -> User:
    """The signed-in user, typed as ours."""
    if not isinstance(request.user, User):
        raise PermissionDenied
    return request.user


class RoleRequiredMixin(UserPassesTestMixin):
    """Lets in users with any of `roles`; with none listed, anyone signed in."""

    roles: tuple[Role, ...] = ()
    request: HttpRequest

    @property
    def user(self) -> User:
        return user_of(self.request)

    def test_func(self) -> bool:
        return self.request.user.is_authenticated and (not self.roles or self.user.has_role(*self.roles))
