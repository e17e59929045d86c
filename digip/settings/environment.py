"""What every settings module starts from."""

import environ
from django.core.exceptions import ImproperlyConfigured

from digip.runtime.layout import data_folder

env = environ.Env()
DATA_FOLDER = data_folder()


def choice(variable: str, *choices: str) -> str:
    """The first choice is the default."""
    given = env.str(variable, "").strip() or choices[0]
    if given.lower() not in choices:
        raise ImproperlyConfigured(f"{variable} is {given!r}. It must be one of: {', '.join(choices)}.")
    return given.lower()
