"""Simulated analyzers, written from the manuals and not from the drivers."""
