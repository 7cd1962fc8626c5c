"""Plots of a result. Each draws on the axes it is given, for the report and for notebooks alike."""
