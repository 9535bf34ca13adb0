"""Fit one short round of a device's own gates, whose repetition pulls states into a code and holds them there."""
