"""Simulated stage controllers, written from the manuals and not from the drivers."""
