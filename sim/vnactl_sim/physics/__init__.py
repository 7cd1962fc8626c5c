"""The parts on the virtual bench, and the errors of measuring them."""
