"""A stage driver joined to its simulated twin, with the true carriage in view."""

import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from importlib.metadata import entry_points

from vnactl.bench import Stage, StageSettings
from vnactl_sim.server import Server
from vnactl_sim.stages import TWINS
from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.in_process import SimulatedStage

PLAY_MM = 0.1
SETTINGS = StageSettings(
    limits_mm=(-2.0, 75.0), origin_mm=10.0, counts_per_mm=20000.0, settle_s=0.0, timeout_s=10.0
)
LOW_END_MM = {"grbl": -110.0}  # GRBL's coordinates are negative; the others count from 0.


class WatchedCarriage(Carriage):
    """Notes each position that it is sent to, and can have something happen on the way."""

    def __init__(self, settings, time_scale):
        super().__init__(settings, time_scale=time_scale, play_mm=PLAY_MM)
        self.strokes_mm = []  # Signed, in positions.
        self.on_the_way = None

    def drive(self, count_mm, speed_mm_s=None, **options):
        scale = self.settings.direction * self.settings.line_per_travel
        if stroke_mm := round((count_mm - self.count_mm()) * scale, 2):
            self.strokes_mm.append(stroke_mm)
        super().drive(count_mm, speed_mm_s, **options)
        self._last_count_mm = count_mm
        action, self.on_the_way = self.on_the_way, None
        if action:
            threading.Thread(target=self._act_once_moving, args=[action], daemon=True).start()

    def _act_once_moving(self, action):
        start_mm = self.count_mm()
        while abs(self.count_mm() - start_mm) < 0.2 and self.time_left_s():
            time.sleep(0.002)
        self.time_scale = 0.001
        action()

    def hurry(self, time_scale):
        """Finish the present move at another pace."""
        self.time_scale = time_scale
        super().drive(self._last_count_mm)

    def during_next_move(self, action):
        """Make the next move so slow that `action` is sure to fall inside it."""
        self.time_scale, self.on_the_way = 1.0, action


@dataclass
class Rig:
    stage: Stage
    carriage: WatchedCarriage
    settings: StageSettings
    server: Server | None = None
    sent: list[bytes] = field(default_factory=list)

    def inject(self, fault, **options):
        if self.server is None:
            self.stage.suffer(fault)
        else:
            self.server.inject(fault, **options)

    def fit_switches(self, low_mm, high_mm):
        """Fit limit switches at these positions."""
        origin_mm = self.settings.origin_mm
        self.server.instrument.switches_mm = (origin_mm + low_mm, origin_mm + high_mm)

    def zero_at(self, position_mm):
        self.carriage.place(position_mm)
        self.stage.set_position(position_mm)


def driver(name):
    return entry_points(group="vnactl.stages")[name].load()


@contextmanager
def rig(name, *, pty=False, twin=None, firmware=None, room_mm=10.0, time_scale=0.001, **changes):
    """Yield the driver `name`, not yet opened.

    `twin` holds options for its twin, and `firmware` is another twin. Unless `origin_mm` is given,
    position 0 has `room_mm` of travel below it.
    """
    changes.setdefault("origin_mm", LOW_END_MM.get(name, 0.0) + room_mm)
    settings, sent = replace(SETTINGS, **changes), []
    carriage = WatchedCarriage(settings, time_scale)
    with ExitStack() as stack:
        if name == "simulated":
            stage, server = SimulatedStage(settings, carriage), None
        else:
            controller = (firmware or TWINS[name])(carriage, **twin or {})
            server = stack.enter_context(Server(controller, pty=pty))
            settings = replace(
                settings,
                resource=server.resource,
                trace=lambda kind, data: kind == "sent" and sent.append(data),
            )
            stage = driver(name)(settings)
        stack.callback(stage.close)
        if server:
            stack.callback(server.line.faults.clear)  # Those left over are not meant for `close`.
        yield Rig(stage, carriage, settings, server, sent)
