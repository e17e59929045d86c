import sys

import pytest
from django.urls import get_resolver

from digip.questions import Question, Unanswered, question


def participant(module, heard):
    def answer(number):
        heard.append(module)
        return f"{module} {number}"

    answer.__module__ = module
    return answer


@pytest.fixture
def counting():
    @question("first", "second")
    def counting(number):
        raise NotImplementedError

    return counting


def test_each_participant_answers_once_in_the_order_of_joining(counting):
    second, first, further = (participant(name, []) for name in ("second", "first", "further"))
    counting.join(second, first)
    counting.join(first, further)

    assert counting.ask(7) == ["second 7", "first 7", "further 7"]


@pytest.mark.parametrize(("joined", "missing"), [((), "first, second"), (("first", "further"), "second")])
def test_nobody_is_asked_while_an_expected_participant_is_missing(counting, joined, missing):
    heard = []
    counting.join(*(participant(name, heard) for name in joined))

    with pytest.raises(Unanswered, match=f"`counting` has no participant from {missing}:"):
        counting.ask(7)
    assert heard == []


def test_every_question_of_the_service_is_answered_by_exactly_those_it_expects():
    assert get_resolver().url_patterns
    ours = (module for name, module in list(sys.modules.items()) if name.startswith(("digip.", "aip.")))
    questions = {each for module in ours for each in vars(module).values() if type(each).__mro__.count(Question)}

    assert {"securing", "arriving", "sought", "refilled"} < {each.name for each in questions}
    for each in questions:
        assert {function.__module__ for function in each.participants()} == set(each.expected), each.name
