"""The `budget` command."""

from __future__ import annotations

from typing import Any

import click

import aqec_compiler as api
from aqec_compiler.cli import options as shared
from aqec_compiler.cli.options import given, show


@click.command()
@shared.source("SOURCE")
@shared.together(shared.INITIAL, shared.TARGET, shared.ENGINE, shared.REPORT)
def budget(source: list[str], as_json: bool, plot: str | None, **options: Any) -> None:
    """Share the error out among each noise, the reset, the pulses and the circuit."""
    show(api.budget(source, **given(options)), as_json, plot)
