"""Radiation efficiency of small antennas, by Wheeler cap, hybrid and sliding short."""
