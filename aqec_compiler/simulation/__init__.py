"""Runs, cutoffs, results and the backends."""
