from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.scripted_desk import CONNECT, position
from vnactl.bench import Answer, Prompt
from vnactl.ui.switchboard import Switchboard


@pytest.fixture
def interrupts():
    return []


@pytest.fixture
def switchboard(interrupts):
    return Switchboard(lambda: interrupts.append("Ctrl-C"))


def test_of_many_answers_at_once_exactly_one_counts(switchboard):
    question = switchboard.open(position(5))
    answers = [Answer.CONTINUE, Answer.RETAKE, Answer.BACK] * 10
    with ThreadPoolExecutor(8) as pool:
        counted = list(pool.map(lambda answer: switchboard.answer(question.id, answer), answers))
    assert counted.count(True) == 1
    assert switchboard.given == answers[counted.index(True)]


def test_a_late_answer_does_not_reach_the_next_prompt_even_if_it_reads_the_same(switchboard):
    first = switchboard.open(position(5))
    switchboard.answer(first.id, Answer.CONTINUE)
    switchboard.open(position(5))
    assert not switchboard.answer(first.id, Answer.CONTINUE)
    assert switchboard.given is None


def test_an_answer_that_is_not_on_offer_is_refused(switchboard):
    assert not switchboard.answer(switchboard.open(CONNECT).id, Answer.RETAKE)


def test_stop_answers_an_open_prompt_and_a_second_tap_does_not_interrupt(switchboard, interrupts):
    switchboard.open(CONNECT)
    switchboard.stop()
    switchboard.stop()
    assert (switchboard.given, interrupts) == (Answer.STOP, [])


@pytest.mark.parametrize("prompt", [None, Prompt("Offers no way to stop.")])
def test_stop_otherwise_interrupts_once(switchboard, interrupts, prompt):
    if prompt:
        switchboard.open(prompt)
    switchboard.stop()
    switchboard.stop()
    assert interrupts == ["Ctrl-C"]


def test_stop_does_nothing_once_the_session_is_over(switchboard, interrupts):
    switchboard.end()
    switchboard.stop()
    assert interrupts == []
