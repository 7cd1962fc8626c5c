"""The plan, its runner, the live checks and the events."""
