from django.contrib.auth.backends import ModelBackend

from digip.producers.models import User


class Backend(ModelBackend):
    def get_user(self, user_id: int) -> User | None:
        """A session ends when its user is disabled, or marked as an application."""
        return User.objects.select_related("producer").filter(pk=user_id, is_active=True, is_application=False).first()
