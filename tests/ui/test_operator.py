"""Timing of keys against prompts, on a clock that the test owns."""

import io

import pytest

from tests.support.scripted_session import CHOICES, CONNECT, position
from vnactl.bench import Answer, Prompt
from vnactl.errors import Stopped
from vnactl.ui import operator as prompting
from vnactl.ui.keyboard import ConsoleKeys, Lines, edited, entry_of
from vnactl.ui.operator import PromptBroker
from vnactl.ui.terminal import PlainScreen, Terminal


class Presses:
    """A keyboard and a clock: each entry arrives at its time in seconds."""

    single_keys = True

    def __init__(self, presses):
        self.now_s, self._presses = 0.0, list(presses)

    def monotonic(self):
        return self.now_s

    def sleep(self, duration_s):
        self.now_s += duration_s

    def read(self, timeout_s):
        if self._presses[0][0] > self.now_s + timeout_s:
            self.now_s += timeout_s
            return None
        at_s, entry = self._presses.pop(0)
        self.now_s = max(self.now_s, at_s)
        return entry


def seat(keyboard):
    output = io.StringIO()
    return prompting.ConsoleOperator(
        PromptBroker(), keyboard, Terminal(PlainScreen(output))
    ), output


@pytest.mark.parametrize(
    "echoes_s",
    [[1.002, 1.01, 1.03], [1.25], [1.5], [1.66 + 0.04 * n for n in range(100)]],
    ids=["bounce", "double tap", "slow double tap", "held down"],
)
def test_one_press_of_a_foot_switch_answers_one_prompt(monkeypatch, echoes_s):
    keyboard = Presses([(1.0, ""), *((at_s, "") for at_s in echoes_s), (9.0, "r")])
    monkeypatch.setattr(prompting, "time", keyboard)
    operator, output = seat(keyboard)
    assert [operator.ask(position(mm)) for mm in (0, 5)] == [Answer.CONTINUE, Answer.RETAKE]
    assert ("held down" in output.getvalue()) == (len(echoes_s) > 10)


def test_keys_typed_during_a_sweep_and_keys_not_on_offer_are_dropped(monkeypatch):
    keyboard = Presses([(2.0, ""), (3.0, "c"), (6.0, "r"), (6.5, "x"), (7.0, "p")])
    monkeypatch.setattr(prompting, "time", keyboard)
    keyboard.sleep(5)
    assert seat(keyboard)[0].ask(CONNECT) == Answer.STOP


def test_lines_answer_in_turn_and_enter_gives_the_first_choice():
    operator, output = seat(Lines(io.StringIO("\ufeff\r\nc\n R \nback\nwhat\npause")))
    doubt = Prompt("That looks wrong.", choices=(CHOICES[1], CHOICES[0], *CHOICES[2:]))
    answers = [operator.ask(doubt) for _ in range(5)]
    assert answers == ["retake", "continue", "retake", "back", "stop"]
    assert "'what' is not an answer" in output.getvalue()


@pytest.mark.parametrize(
    ("stdin", "cause"), [("", "input ended"), (None, "input ended"), ("y\n" * 50, "not answers")]
)
def test_input_without_an_answer_stops_with_cause_and_remedy(stdin, cause):
    operator, _ = seat(Lines(None if stdin is None else io.StringIO(stdin)))
    with pytest.raises(Stopped, match=cause) as caught:
        operator.ask(CONNECT)
    assert "--web" in caught.value.remedy


@pytest.mark.parametrize(
    ("typed", "entry"), [("\n", ""), ("\r\n\r\n", ""), ("R", "r"), ("b\n", "b")]
)
def test_a_key_is_an_entry(typed, entry):
    assert entry_of(typed) == entry


@pytest.mark.parametrize(
    "typed", ["\x1b[B", "\x1b[1;5C", "\x1bOP", "\x1b[[B", "\x1bb", "\x1b", "cap\n"]
)
def test_arrows_function_keys_and_pasted_text_are_not_answers(typed):
    assert entry_of(typed) not in ("", "c", "r", "b", "p")


NAME_PROMPT = Prompt("Name the sample.", choices=(CHOICES[0], CHOICES[3]))


def test_a_name_is_typed_with_corrections_and_its_letters_are_no_answers(monkeypatch):
    keys = ["p", "X", "\x7f", "\x1b[D", "cb 試作", "\r", "\n"]  # A scanner may send CR and LF.
    keyboard = Presses([*((1 + 0.01 * n, key) for n, key in enumerate(keys)), (5.0, "\r")])
    monkeypatch.setattr(prompting, "time", keyboard)
    operator, _ = seat(keyboard)
    assert operator.ask_text(NAME_PROMPT) == "pcb 試作"
    assert operator.ask_text(NAME_PROMPT) is Answer.CONTINUE
    assert keyboard.now_s >= 5


def test_a_piped_name_keeps_its_case_and_is_text_even_if_it_reads_as_an_answer():
    operator, _ = seat(Lines(io.StringIO("\ufeff SN-7 \r\nstop\n")))
    names = [operator.ask_text(NAME_PROMPT) for _ in range(2)]
    assert [(name, type(name)) for name in names] == [("SN-7", str), ("stop", str)]


@pytest.mark.parametrize(("pressed_at_s", "answer"), [(99, "continue"), (1, "stop"), (2.5, "stop")])
def test_the_session_answers_a_prompt_unless_a_key_came_first(monkeypatch, pressed_at_s, answer):
    keyboard = Presses([(pressed_at_s, "p")])
    monkeypatch.setattr(prompting, "time", keyboard)

    def steady():
        keyboard.sleep(1)  # A sweep.
        return keyboard.now_s > 3

    assert seat(keyboard)[0].ask_until(CONNECT, steady) == answer


def test_a_prompt_that_the_session_answers_needs_no_input_and_loses_no_piped_name(monkeypatch):
    monkeypatch.setattr(prompting, "GAP_S", 0)
    operator, _ = seat(Lines(io.StringIO("SN-8\n")))
    for name in ("SN-8", None):
        assert operator.ask_until(CONNECT, iter([False, False, True]).__next__) == "continue"
        if name:
            assert operator.ask_text(NAME_PROMPT) == name
    with pytest.raises(Stopped):
        operator.ask(CONNECT)


def windows_console(typed):
    waiting = list(typed)
    return ConsoleKeys(lambda: len(waiting), lambda: waiting.pop(0))


def test_a_windows_console_gives_keys_but_not_arrows():
    assert [windows_console(typed).read(0) for typed in ("", "\r", "P")] == [None, "\r", "P"]
    assert {entry_of(windows_console(typed).read(0)) for typed in ("\xe0P", "\0R")} == {"\0"}
    assert edited("", windows_console("a\xe0Pb\r").read(0)) == ("ab", True)
    with pytest.raises(KeyboardInterrupt):
        windows_console("\x03").read(0)
