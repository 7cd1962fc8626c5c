"""Hands at the virtual bench."""

from collections.abc import Callable
from dataclasses import replace

from vnactl.bench import Answer, Axis, Connector, Operator, Prompt, Wiring
from vnactl_sim.physics.bench import VirtualBench
from vnactl_sim.physics.motion import Hands

SLIPS = ("not-moved", "wrong-position", "cap-off", "ports-swapped", "cable-open")
_WRONG_BY_MM = 5.0
_PATIENCE_S, _PATIENT_SWEEPS = 20.0, 8  # Once they have finished, until they press Enter.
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
        self.keys_pressed = 0  # At prompts that the session should have answered itself.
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

    def ask_until(self, prompt: Prompt, done: Callable[[], bool]) -> Answer:
        """Do as `prompt` says while the session watches, and press Enter if it never sees it."""
        if wiring := prompt.wiring:
            if wiring == self._bench.wiring:  # The cap is to be seated anew.
                self._bench.rearrange(replace(wiring, shield=None), self._sample, self.hands)
            self.begin(wiring)
        if ask_until := getattr(self._person, "ask_until", None):
            answer = Answer(ask_until(prompt, done))
        else:
            answer = self._person.ask(prompt) if self._person else self._wait(prompt, done)
        if self._person:  # Whoever answers has finished.
            self._bench.rearrange(self._bench.wiring, self._bench.sample)
        return answer

    def clock_s(self) -> float:
        """Return the time at the bench, which passes only while the analyzer sweeps."""
        return len(self._bench.moments) * self.hands.sweep_s

    def _wait(self, prompt: Prompt, done: Callable[[], bool]) -> Answer:
        patience_s = max(_PATIENCE_S, _PATIENT_SWEEPS * self.hands.sweep_s)
        finished_s = self.clock_s()
        while not done():
            if self._bench.in_motion:
                finished_s = self.clock_s()
            elif self.clock_s() - finished_s > patience_s:
                self.keys_pressed += 1
                break
        return prompt.choices[0].answer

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
