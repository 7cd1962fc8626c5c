"""YAML to a validated setup."""
