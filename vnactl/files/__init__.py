"""Users' network files, the run folder and its journal."""
