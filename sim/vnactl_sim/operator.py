"""Hands at the virtual bench."""

from collections.abc import Callable
from dataclasses import replace

from vnactl.bench import Answer, Axis, Connector, Operator, Prompt, Wiring
from vnactl_sim.physics.bench import VirtualBench
from vnactl_sim.physics.motion import Hands

SLIPS = ("not-moved", "wrong-position", "cap-off", "ports-swapped", "cable-open")
_WRONG_BY_MM = 5.0
_SWAPPED = {
    Connector("hybrid", "3"): Connector("hybrid", "4"),
    Connector("hybrid", "4"): Connector("hybrid", "3"),
}


class SimulatedOperator:
    """Carries out each prompt, after `person` has answered it if there is one."""

    def __init__(
        self,
        bench: VirtualBench,
        place: Callable[[Axis, float], None],
        person: Operator | None = None,
    ) -> None:
        self.slips: list[str] = []  # Each spoils the next prompt that it fits.
        self.hands = Hands()
        self._sample = bench.sample
        self._bench = bench
        self._place = place
        self._person = person

    def ask(self, prompt: Prompt) -> Answer:
        """Do as `prompt` says, unless the answer is to go back or stop."""
        answer = prompt.choices[0].answer if self._person is None else self._person.ask(prompt)
        if answer is Answer.CONTINUE and not prompt.alert:
            if prompt.wiring is not None:
                self._bench.rearrange(self._as_wired(prompt.wiring), self._sample)
            if prompt.setting is not None and not self._slips("not-moved"):
                axis, position_mm = prompt.setting
                self._place(axis, position_mm + _WRONG_BY_MM * self._slips("wrong-position"))
        return answer

    def pick_up(self, sample: str | None) -> None:
        """Take the next sample of a lot. It is plugged in with the next change of wiring."""
        self._sample = sample

    def begin(self, wiring: Wiring) -> None:
        """Set about a change with no key to press. It takes the analyzer's next several sweeps."""
        self._bench.rearrange(self._as_wired(wiring), self._sample, self.hands)

    def _as_wired(self, wiring: Wiring) -> Wiring:
        present = {end.part for joint in wiring.joints for end in joint}
        if wiring.shield is not None and self._slips("cap-off"):
            return replace(wiring, shield=None)
        if {"hybrid", "stretcher"} <= present and self._slips("ports-swapped"):
            joints = ((_SWAPPED.get(a, a), _SWAPPED.get(b, b)) for a, b in wiring.joints)
            return replace(wiring, joints=tuple(joints))
        if self._slips("cable-open"):
            return replace(wiring, joints=wiring.joints[1:])
        return wiring

    def _slips(self, slip: str) -> bool:
        due = slip in self.slips
        if due:
            self.slips.remove(slip)
        return due
