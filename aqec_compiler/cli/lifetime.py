"""The `lifetime` command."""

from __future__ import annotations

from typing import Any

import click

import aqec_compiler as api
from aqec_compiler.cli import options as shared
from aqec_compiler.cli.options import given, show


@click.command()
@shared.source("SOURCE")
@click.option("--round-time", metavar="TIME", help="Pad each round with idle time to this length.")
@shared.together(shared.INITIAL, shared.ENGINE, shared.REPORT)
def lifetime(source: list[str], as_json: bool, plot: str | None, **options: Any) -> None:
    """Find a code's T_X, T_Y, T_Z and gain, or how well one state is held, as the rounds go on."""
    show(api.lifetime(source, **given(options)), as_json, plot)
