"""The `simulate` command."""

from __future__ import annotations

from typing import Any

import click

import aqec_compiler as api
from aqec_compiler.cli import options as shared
from aqec_compiler.cli.options import file_option, given, show


@click.command()
@shared.source("SOURCE")
@shared.together(shared.ENGINE, shared.INITIAL, shared.TARGET, shared.REPORT)
@click.option("--shots", type=int, metavar="N", help="On Aer, run N trajectories in place of a density matrix.")
@file_option("--save-state", formats=["npy"], text="Write the oscillators' final density matrix")
def simulate(source: list[str], as_json: bool, plot: str | None, save_state: str | None, **options: Any) -> None:
    """Run the gates, or their samples, with noise. SOURCE is nullifiers, or a program or pulse file."""
    result = api.simulate(source, **given(options))
    show(result, as_json, plot)
    if save_state is not None:
        result.save_state(save_state)
