"""Stage drivers, found through the entry-point group `vnactl.stages`."""
