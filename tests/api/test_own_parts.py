"""A caller's own analyzer, stage, operator and listener, as people write them."""

import signal
import threading
import time

import numpy as np
import pytest

import vnactl
from tests.support.runs import FREE, STEPS, Heard, Scripted, journal_of, short
from vnactl.api.station import debounce_sigint
from vnactl.bench import AnalyzerInfo, AnalyzerState, Sweep
from vnactl.session import events
from vnactl_sim.analyzers.in_process import SimulatedAnalyzer

DIRECT_ONLY = {"report": {"formula": "power"}, "session": {"retries": 0}}
FREQUENCY_HZ = [1e9, 1.5e9, 2e9]
MOTOR = {"driver": "simulated", "limits": ["-1 mm", "60 mm"]}


class Minimal:
    """Has no `preview`, and gives lists and numpy's numbers."""

    def __init__(self):
        self.readings = [[0.3, 0.3j, -0.3], [0.9, 0.9j, -0.9]]
        self.closed = False

    def open(self):
        return AnalyzerInfo("mine", np.int64(1))

    def configure(self, requested, ports):
        return AnalyzerState(np.float32(1e9), 2e9, np.int64(3), corrected=np.True_)

    def sweep(self, ports):
        pass

    def read(self):
        return Sweep(FREQUENCY_HZ, self.readings.pop(0))

    def close(self):
        self.closed = True


def run(folder, analyzer):
    return vnactl.run(DIRECT_ONLY, folder, analyzer=analyzer, operator=Scripted(), report=False)


def test_a_minimal_analyzer_that_gives_lists_will_do(tmp_path):
    assert np.allclose(run(tmp_path, Minimal()).efficiency, (0.81 - 0.09) / 0.91)


@pytest.mark.parametrize(
    ("method", "stand_in", "said"),
    [
        ("read", None, "has no method read"),
        ("open", lambda: "mine", "Analyzer.open returned a str"),
        ("configure", lambda *_: AnalyzerState("low", 2e9, 3), "an unusable start_hz"),
        ("read", lambda: (FREQUENCY_HZ, [0, 0, 0]), "must return a vnactl.bench.Sweep"),
        ("read", lambda: Sweep(FREQUENCY_HZ, [0, 0]), "incomplete"),
        ("read", lambda: Sweep(FREQUENCY_HZ, [0, np.nan, 0]), "holds no numbers"),
        ("read", lambda: Sweep([1e9] * 3, [0, 0, 0]), "do not rise"),
    ],
)
def test_a_wrong_reply_is_named_and_never_saved(tmp_path, method, stand_in, said):
    analyzer = Minimal()
    setattr(analyzer, method, stand_in)

    with pytest.raises(vnactl.VnactlError, match=said):
        run(tmp_path / "run", analyzer)
    assert not list(tmp_path.rglob("*.s1p"))


def test_the_caller_s_own_exception_passes_on_with_the_way_to_resume(tmp_path):
    failing, mended = Minimal(), Minimal()
    del failing.readings[1]
    with pytest.raises(IndexError, match="vnactl resume"):
        run(tmp_path, failing)

    result = vnactl.resume(tmp_path, analyzer=mended, operator=Scripted(), report=False)

    assert failing.closed
    assert np.isfinite(result.efficiency).all()


def test_a_listener_never_hears_two_events_at_once(tmp_path):
    inside, overlaps = threading.Lock(), []

    def listener(event):
        if not inside.acquire(blocking=False):
            overlaps.append(event)
            return
        time.sleep(0.03 if isinstance(event, events.StepStarted) else 0)
        inside.release()

    vnactl.run(short(stage=MOTOR), tmp_path, listener=listener, report=False)

    assert not overlaps


def test_a_failed_read_is_not_forgotten_when_the_operator_goes_back(tmp_path, monkeypatch):
    calls, read, reopen = [], SimulatedAnalyzer.read, SimulatedAnalyzer.open

    def failing_once(analyzer):
        calls.append("read")
        if calls.count("read") == FREE + 1:
            raise vnactl.InstrumentError("The reply is late.")
        return read(analyzer)

    monkeypatch.setattr(SimulatedAnalyzer, "read", failing_once)
    monkeypatch.setattr(SimulatedAnalyzer, "open", lambda a: calls.append("open") or reopen(a))
    config = short({"kind": "stage-alarm", "step": FREE + 2}, stage=MOTOR)
    operator = Scripted(("Bring the line", "continue"), ("Bring the line", "retake"))

    vnactl.run(config, tmp_path, operator=operator, report=False)

    assert calls[FREE + 2] == "open"
    assert not operator.answers


def test_the_step_is_announced_again_after_an_alert_about_the_one_before(tmp_path):
    heard = Heard()
    config = short({"kind": "cap-off", "step": FREE + 5}, stage=MOTOR)
    operator = Scripted(("cap is not on", "continue"))

    vnactl.run(config, tmp_path, operator=operator, listener=heard, report=False)

    numbers = [event.number - FREE for event in heard.of(events.StepStarted)]
    assert numbers[FREE + 4 : FREE + 8] == [5, 6, 5, 6]
    assert len(journal_of(tmp_path)) == STEPS


def test_a_second_ctrl_c_does_not_cut_the_cleaning_up_short():
    cleaned = []

    def session():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGINT)
            cleaned.append(True)

    with pytest.raises(KeyboardInterrupt), debounce_sigint():
        session()
    assert cleaned
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_ctrl_c_that_lands_in_a_finalizer_is_not_lost():
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def session():
        Unlucky()
        for _ in range(3000):
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt), debounce_sigint():
        session()
