"""What `digip doctor` says of users."""

from digip.diagnostics.doctor import Answers, Status, check
from digip.producers.models import User


@check("users")
def check_users() -> Answers:
    users = User.objects.filter(is_active=True, producer=None).order_by("username").values_list("username", flat=True)
    if unassigned := ", ".join(users.filter(all_producers=False)):
        yield Status.WARNING, f"These users belong to no producer, and see nothing: {unassigned}. Assign them in admin."
    yield Status.OK, f"Users who work for all producers: {', '.join(users.filter(all_producers=True)) or 'none'}."
