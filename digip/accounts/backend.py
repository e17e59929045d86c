from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser

from digip.producers.models import User


class Backend(ModelBackend):
    """Django's lists of permissions are not used: the conservator's administrators hold them all, others none.

    So a table in admin is closed to a producer's administrators unless it opens itself to them, row by row.
    """

    def get_user(self, user_id: int) -> User | None:
        """A session ends when its user is disabled, or marked as an application."""
        return User.objects.select_related("producer").filter(pk=user_id, is_active=True, is_application=False).first()

    def has_perm(self, user_obj: AbstractBaseUser | AnonymousUser, perm: str, obj: object = None) -> bool:
        return administers_service(user_obj)

    def has_module_perms(self, user_obj: AbstractBaseUser | AnonymousUser, app_label: str) -> bool:
        return administers_service(user_obj)


def administers_service(user: AbstractBaseUser | AnonymousUser) -> bool:
    return isinstance(user, User) and user.is_active and user.is_staff and user.producer_id is None
