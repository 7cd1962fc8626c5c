from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.scripted_session import CONNECT, position
from vnactl.bench import Answer, Prompt
from vnactl.ui.operator import PromptBroker


@pytest.fixture
def interrupts():
    return []


@pytest.fixture
def broker(interrupts):
    return PromptBroker(lambda: interrupts.append("Ctrl-C"))


def test_of_many_answers_at_once_exactly_one_counts(broker):
    question = broker.open(position(5))
    answers = [Answer.CONTINUE, Answer.RETAKE, Answer.BACK] * 10
    with ThreadPoolExecutor(8) as pool:
        counted = list(pool.map(lambda answer: broker.answer(question.id, answer), answers))
    assert counted.count(True) == 1
    assert broker.given == answers[counted.index(True)]


def test_a_late_answer_does_not_reach_the_next_prompt_even_if_it_reads_the_same(broker):
    first = broker.open(position(5))
    broker.answer(first.id, Answer.CONTINUE)
    broker.open(position(5))
    assert not broker.answer(first.id, Answer.CONTINUE)
    assert broker.given is None


def test_an_answer_that_is_not_on_offer_is_refused(broker):
    assert not broker.answer(broker.open(CONNECT).id, Answer.RETAKE)


def test_stop_answers_an_open_prompt_and_a_second_tap_does_not_interrupt(broker, interrupts):
    broker.open(CONNECT)
    broker.stop()
    broker.stop()
    assert (broker.given, interrupts) == (Answer.STOP, [])


@pytest.mark.parametrize("prompt", [None, Prompt("Offers no way to stop.")])
def test_stop_otherwise_interrupts_once(broker, interrupts, prompt):
    if prompt:
        broker.open(prompt)
    broker.stop()
    broker.stop()
    assert interrupts == ["Ctrl-C"]


def test_stop_does_nothing_once_the_session_is_over(broker, interrupts):
    broker.end()
    broker.stop()
    assert interrupts == []
