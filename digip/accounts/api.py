"""Basic authentication and roles for the JSON API."""

from typing import TYPE_CHECKING

from rest_framework import authentication, exceptions, permissions
from rest_framework.request import Request

from digip.accounts.authentication import REMEMBER_SECONDS, Denial, Denied, authenticate, client_address
from digip.producers.models import Role, User

if TYPE_CHECKING:  # DRF imports this module while it loads its views
    from rest_framework.views import APIView


class BasicAuthentication(authentication.BasicAuthentication):
    www_authenticate_realm = "DigiP"

    def authenticate_credentials(self, userid: str, password: str, request: Request | None = None) -> tuple[User, None]:
        try:
            return authenticate(userid, password, client_address(request) if request else ""), None
        except Denied as denial:
            if denial.reason is Denial.THROTTLED:
                raise exceptions.Throttled(REMEMBER_SECONDS) from denial
            if denial.reason is Denial.SECOND_FACTOR:
                raise exceptions.AuthenticationFailed("This user must sign in with a second factor.") from denial
            raise exceptions.AuthenticationFailed("Wrong user name or password.") from denial


def has_role(*roles: Role) -> type[permissions.BasePermission]:
    class HasRole(permissions.BasePermission):
        def has_permission(self, request: Request, view: "APIView") -> bool:
            return isinstance(request.user, User) and request.user.has_role(*roles)

    return HasRole
