"""A whole simulated bench: the physics, the instruments that serve it, hands, and faults."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace

from vnactl.bench import (
    Analyzer,
    AnalyzerSettings,
    Axis,
    Operator,
    Stage,
    StageSettings,
    SweepRequest,
)
from vnactl.errors import InputError
from vnactl_sim.analyzers.in_process import SimulatedAnalyzer
from vnactl_sim.operator import SLIPS, SimulatedOperator
from vnactl_sim.physics.bench import VirtualBench
from vnactl_sim.physics.motion import Hands
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.server import Server
from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.in_process import SimulatedStage
from vnactl_sim.twins import ANALYZER_TWINS, STAGE_TWINS
from vnactl_sim.wire import LINK_FAULTS

_STAGE_FAULTS = ("stage-alarm", "controller-reset", "stall")
_BAD_CONTACT_OHM = 15.0
_CAP_LEAK = 0.1  # It costs a tenth of the efficiency.


@dataclass(frozen=True)
class Fault:
    """A fault that is set up when `step` of the plan first starts."""

    kind: str
    step: int
    link: str = "analyzer"  # Whose link fails.
    after_replies: int = 0

    @property
    def victim(self) -> str:
        """Which instrument it strikes, unless it is a slip, a bad contact or a leak."""
        if self.kind in LINK_FAULTS:
            return self.link
        return "stage" if self.kind in _STAGE_FAULTS else "analyzer"


class Rig(ExitStack):
    """Starts a twin on loopback for each real driver that is to be tried. Leaving stops them.

    A driver with no twin is replaced by an instrument in process.
    """

    def __init__(
        self,
        bench: VirtualBench,
        *,
        time_scale: float,
        link_delay_s: float = 0.0,
        faults: Iterable[Fault] = (),
        person: Operator | None = None,
        hands: Hands | None = None,
    ) -> None:
        super().__init__()
        self.bench = bench
        self.operator = SimulatedOperator(bench, self._place, person)
        self.operator.hands = hands or Hands()
        self._time_scale = time_scale
        self._link_delay_s = link_delay_s
        self._faults = list(faults)
        self._carriages: dict[Axis, Carriage] = {}
        self._victims: dict[str, Server | SimulatedAnalyzer | SimulatedStage] = {}

    def analyzer(
        self,
        name: str,
        driver: Callable[[AnalyzerSettings], Analyzer],
        settings: AnalyzerSettings,
        calibrated: SweepRequest,
        model: str | None = None,
    ) -> Analyzer:
        """Return `driver`, pointed at a twin that is calibrated for the given sweep."""
        setup = AnalyzerSetup(self.bench, calibrated, self._time_scale, model)
        if name not in ANALYZER_TWINS:
            analyzer = self._victims["analyzer"] = SimulatedAnalyzer(settings, setup)
            return analyzer
        server = Server(ANALYZER_TWINS[name](setup), delay_s=self._link_delay_s)
        self._victims["analyzer"] = self.enter_context(server)
        return driver(replace(settings, resource=server.resource, visa_library="@py", channel=None))

    def stage(
        self,
        name: str,
        driver: Callable[[StageSettings], Stage],
        settings: StageSettings,
        *,
        homed: bool = False,
    ) -> Stage:
        """Return `driver`, moving the bench's stretcher or wall. It may be found `homed`."""
        carriage = Carriage(settings, time_scale=self._time_scale)
        self._carriages[settings.moves] = carriage
        # How a move was cut into moments shows in the last bits, and must not reach the files.
        self.bench.gauges[settings.moves] = lambda: round(carriage.position_mm(), 7)
        if name == "manual":
            return driver(settings)
        stage: Stage
        if name in STAGE_TWINS:
            server = Server(STAGE_TWINS[name](carriage), delay_s=self._link_delay_s)
            self._victims.setdefault("stage", self.enter_context(server))
            settle_s = settings.settle_s * self._time_scale
            stage = driver(replace(settings, resource=server.resource, settle_s=settle_s))
        else:
            stage = SimulatedStage(settings, carriage)
            self._victims.setdefault("stage", stage)
        if homed:
            stage.open()
            stage.home()
            stage.close()
        return stage

    def require_victims(self) -> None:
        """Refuse a fault of a motor that the bench does not have."""
        for fault in self._faults:
            if fault.victim not in self._victims:
                raise InputError(
                    f"simulation.faults has {fault.kind} on the stage, but no stage has a motor.",
                    remedy="Set stage.driver, or remove that fault.",
                )

    def turn_to(self, step: int, section: str) -> None:
        """Follow the session to a step, and set up the faults that are due there."""
        self.bench.turn_to(step, section)
        self.bench.contact_ohm = 0.0
        for fault in [fault for fault in self._faults if fault.step == step]:
            self._faults.remove(fault)
            self._inject(fault)

    def _inject(self, fault: Fault) -> None:
        if fault.kind in SLIPS:
            self.operator.slips.append(fault.kind)
            return
        if fault.kind == "bad-contact":
            self.bench.contact_ohm = _BAD_CONTACT_OHM
            return
        if fault.kind == "cap-leak":
            self.bench.cap_leak = _CAP_LEAK  # Unlike a bad contact, it stays.
            return
        victim = self._victims[fault.victim]
        if isinstance(victim, Server):
            victim.inject(fault.kind, after_replies=fault.after_replies)
        else:
            victim.suffer(fault.kind)

    def _place(self, axis: Axis, position_mm: float) -> None:
        self._carriages[axis].place(position_mm)
