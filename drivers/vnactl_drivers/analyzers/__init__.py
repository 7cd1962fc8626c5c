"""Analyzer drivers, found through the entry-point group `vnactl.analyzers`."""
