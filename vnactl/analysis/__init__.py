"""Saved sweeps through the solver to a result."""
