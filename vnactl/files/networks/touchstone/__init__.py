"""Touchstone 1 and 2, as specified and as instruments write them."""

from vnactl.files.networks.touchstone.options import is_touchstone
from vnactl.files.networks.touchstone.reader import ports_in_name, read_touchstone

__all__ = ["is_touchstone", "ports_in_name", "read_touchstone"]
