"""Every speed figure beside its baseline, measured in one run: `python -m benchmarks`."""

import os
import platform

from benchmarks import command_speed, joint_speed, session_speed, sweep_speed
from benchmarks.figures import table

modules = (session_speed, sweep_speed, joint_speed, command_speed)
print(table([figure for module in modules for figure in module.measure()]))
system = f"{platform.system()} {platform.machine()}"
print(f"\n{system}, {os.cpu_count()} cores, Python {platform.python_version()}")
