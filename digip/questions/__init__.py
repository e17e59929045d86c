"""How a lower layer asks the layers above, which it may not import.

A signal announces a fact, and nobody need listen. A question's answers decide something, so a missing one is an error.
"""

from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

from django.core.exceptions import ImproperlyConfigured

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class Unanswered(ImproperlyConfigured):
    pass


class Question(Generic[Arguments, Answer]):
    def __init__(self, name: str, expected: tuple[str, ...]) -> None:
        self.name, self.expected = name, expected
        self.joined: list[Callable[Arguments, Answer]] = []

    def join(self, *participants: Callable[Arguments, Answer]) -> None:
        self.joined += [each for each in participants if each not in self.joined]

    def participants(self) -> list[Callable[Arguments, Answer]]:
        """All of them or none, so that no one acts on a question that another cannot answer."""
        if missing := sorted(set(self.expected) - {each.__module__ for each in self.joined}):
            raise Unanswered(f"`{self.name}` has no participant from {', '.join(missing)}: see digip.wiring")
        return self.joined

    def ask(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> list[Answer]:
        return [each(*args, **kwargs) for each in self.participants()]


def question(module: str, *others: str) -> Callable[[Callable[Arguments, Answer]], Question[Arguments, Answer]]:
    """The decorated function gives only the signature. A function of each named module must join."""
    return lambda signature: Question(signature.__name__, (module, *others))
