"""The command that builds waveforms."""

from __future__ import annotations

from typing import Any

import click

import aqec_compiler as api
from aqec_compiler.cli import options as shared
from aqec_compiler.cli.options import file_option, tell
from aqec_compiler.program.pulses import PULSE_FORMATS
from aqec_compiler.support.tables import summary


@click.command()
@shared.source("SOURCE")
@file_option("-o", "--output", formats=PULSE_FORMATS, text="Write the samples, or draw them")
def pulses(source: list[str], output: str | None, **options: Any) -> None:
    """Build I and Q samples for a device with a Hamiltonian, such as transmon."""
    built = api.pulses(source, **options)
    tell(built.program)
    if output is None:
        click.echo(str(built))
    else:
        built.save(output)
        click.echo(summary([*built.program.heading(), ("wrote", output)]))
