"""Drivers for real analyzers and stages. None has met hardware yet."""
