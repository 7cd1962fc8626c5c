"""An analyzer that knows only the essential commands still serves, however it takes the rest."""

import re
from collections import Counter

import pytest

from tests.support.analyzers import NOISE, SCPI, rig
from vnactl_sim.analyzers.scpi.grammar import ScpiError

OPTIONAL = re.compile(
    r"EXT(\?|:)(?<!CAT:EXT\?)|FSIM|IMP|MATH|EDEL|OFFS|GATE|SMO|CONV|Z0|ZREF|TIME:TYP|LOSS|VNET|DEEMB"
    r"|TRIG:POIN|:ALC|CALC1:CORR:STAT|^(PORE|SETZ|DISPD|ELED|PHAO|CORI|HOLD|LINFREQ|CALIRAI)"
)


def forget_optional_queries(twin, habit):
    """Make `twin` take them by `habit`, and return how often each is asked."""
    asked, hp = Counter(), hasattr(twin, "_active_function")
    owner, method = (twin, "_run") if hp else (twin.commands, "run")
    run, execute = getattr(owner, method), twin._execute

    def is_optional(header):
        return header.endswith("?") and OPTIONAL.search(header)

    def run_known(header, *arguments):
        if not is_optional(header):
            return run(header, *arguments)
        asked[header] += 1
        if habit != "ignores":
            twin.complain(ScpiError(-113))
        if habit == "drops the message":  # And is then read from, with nothing to say.
            twin.complain(ScpiError(-420))
        return 1 if habit == "answers and errs" else None

    def execute_or_drop(message):
        answers = execute(message)
        return [] if habit == "drops the message" and OPTIONAL.search(message) else answers

    setattr(owner, method, run_known)
    twin._execute = execute_or_drop
    return asked


def assert_serves(bench):
    state = bench.start()
    assert (state.corrected, state.processing or (), state.warnings) == (True, (), ())
    assert any("taken to be off" in n for n in state.notices) == (state.processing is None)
    assert bench.error(bench.measure()) < NOISE
    bench.analyzer.close()
    assert not bench.twin.errors


@pytest.mark.parametrize("name", ["keysight-pna", "rohde-schwarz", "anritsu-shockline"])
def test_an_answer_that_comes_with_an_error_does_not_count(name):
    with rig(name) as bench:
        forget_optional_queries(bench.twin, "answers and errs")
        assert_serves(bench)


@pytest.mark.slow
@pytest.mark.parametrize("habit", ["ignores", "drops the message"])
@pytest.mark.parametrize(
    "kind", [*SCPI, "hp-8753", "keysight-ena@vxi11", "keysight-pna@hislip", "hp-8753@prologix"]
)
def test_a_query_that_costs_a_wait_is_not_asked_again_and_again(kind, habit):
    with rig(kind, timeout_s=2) as bench:
        asked = forget_optional_queries(bench.twin, habit)
        assert_serves(bench)
        if habit == "drops the message" and kind != "librevna":
            assert max(asked.values()) == 1
        elif kind.startswith("hp"):
            assert asked.total() == len(asked) + 1  # The first silence may have been a lost reply.
