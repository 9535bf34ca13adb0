"""The commands that build waveforms, and hand them to a controller."""

from __future__ import annotations

import os
from typing import Any

import click

import aqec_compiler as api
from aqec_compiler.cli import options as shared
from aqec_compiler.cli.options import file_option, tell
from aqec_compiler.export.controller_file import ENDINGS, controller_for
from aqec_compiler.program.pulses import PULSE_FORMATS
from aqec_compiler.support.output import file_format
from aqec_compiler.support.tables import summary


@click.command()
@shared.source("SOURCE")
@file_option("-o", "--output", formats=PULSE_FORMATS, text="Write the samples, or draw them")
@click.option("--wiring", metavar="FILE", help="Your channels and readout, for a controller's file. See aqec wiring.")
@click.option(
    "--controller", metavar="|".join(ENDINGS), help="Default: openpulse for .qasm, numpy for .npz and qua for .py."
)
def pulses(source: list[str], output: str | None, wiring: str | None, controller: str | None, **options: Any) -> None:
    """Build I and Q samples for a device with a Hamiltonian, such as transmon."""
    if output is None and (wiring is not None or controller is not None):
        raise api.AqecError("--wiring and --controller are for a controller's file. Add -o FILE, or leave them out.")
    chosen = controller_for(file_format(output, PULSE_FORMATS), wiring, controller) if output else None
    wired = None if wiring is None else api.load_wiring(wiring)
    built = api.pulses(source, **options)
    tell(built.program)
    if chosen and wired is None:
        click.echo("note: The samples are in rad/ns. Give --wiring to scale them to your outputs.", err=True)
    if chosen == "qua":
        os.environ.setdefault("QM_DISABLE_STREAMOUTPUT", "1")  # or qm-qua logs to standard output
    if output is None:
        click.echo(str(built))
    else:
        built.save(output, wiring=wired, controller=controller)
        click.echo(summary([*built.program.heading(), ("wrote", output)]))


@click.command()
def wiring() -> None:
    """Print a description of a controller's channels and readout, to edit and pass as --wiring."""
    click.echo(api.wiring_text(), nl=False)
