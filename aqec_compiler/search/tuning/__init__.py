"""Optimise the factors of every round."""
