"""Simulators of a schedule's timed gates. `interface.py` says what one must offer."""
