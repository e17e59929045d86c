"""What `digip doctor` says of second factors."""

from allauth.mfa.models import Authenticator

from digip.accounts import encryption, second_factor
from digip.diagnostics.doctor import Answers, Status, check


@check("second-factors")
def check_second_factors() -> Answers:
    users: set[int] = set()
    unread: set[int] = set()
    outdated: set[int] = set()
    for user, data in Authenticator.objects.values_list("user", "data"):
        users.add(user)
        for stored in encryption.secrets_in(data).values():
            try:
                encryption.decrypt(stored)
            except encryption.KeyMissing:
                unread.add(user)
            else:
                outdated |= set() if encryption.is_current(stored) else {user}
    if unread:
        yield Status.FAILED, second_factor.explain_missing_key(unread)
    if outdated:
        state = f"Second factors in clear, or under a former secret key: {len(outdated)}."
        yield Status.WARNING, f"{state} Run `digip encrypt_second_factors`."
    if not users:
        yield Status.OFF, "Nobody has a second factor."
    elif not (unread or outdated):
        yield Status.OK, f"Second factors: {len(users)}, all encrypted under this secret key."
