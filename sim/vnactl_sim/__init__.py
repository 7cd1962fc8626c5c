"""A virtual bench, and the simulated instruments that serve it on the wire."""
