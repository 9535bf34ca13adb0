"""The `aqec` command: a thin layer on the Python API."""

from aqec_compiler.cli.app import main

__all__ = ["main"]
