"""Sizes past which input is refused. All lie well above real use."""

MAX_POINTS = 200_001
MAX_POSITIONS = 1_000
MAX_CAPS = 100
MAX_SWEEPS = 20_000  # In one run.
MAX_PORTS = 32
MAX_FILE_BYTES = 128 * 2**20
MAX_CONFIG_BYTES = 256 * 2**10
MAX_CONFIG_DEPTH = 20
MAX_CONFIG_NODES = 20_000  # Counted with every alias expanded.
MAX_RUN_VALUES = 20_000_000  # Points times sweeps.
