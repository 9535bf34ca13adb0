"""The commands. Each passes its options to the function of the same name."""

from __future__ import annotations

from typing import Any

import click

import aqec_compiler as api
from aqec_compiler.cli import options as shared
from aqec_compiler.cli.options import file_option, given, show, tell
from aqec_compiler.drawing.diagram import DIAGRAM_FORMATS
from aqec_compiler.program.scheduling import SCHEDULE_FORMATS
from aqec_compiler.support.tables import summary, table


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="aqec-compiler")
def aqec() -> None:
    """Compile nullifiers into qubit-oscillator gates for autonomous quantum error correction.

    \b
    aqec compile "a^2 - 9" --step 0.1 --rounds 20
    aqec simulate "cat(2)"
    """


def _deliver(result: Any, program: api.Program, output: str | None) -> None:
    tell(program)
    if output is None:
        click.echo(str(result))
    else:
        result.save(output)
        click.echo(summary([*program.heading(), ("wrote", output)]))


@aqec.command("compile")
@shared.source("NULLIFIER...")
@file_option("-o", "--output", formats=["json"], text="Write the program")
def compile_command(source: list[str], output: str | None, **options: Any) -> None:
    """Print the gates that stabilise the states which the nullifiers annihilate."""
    program = api.schedule(source, **options).program
    if output is not None:
        program.save(output)
    show(program)


@aqec.command()
@shared.source("SOURCE")
@shared.together(shared.ENGINE, shared.INITIAL, shared.TARGET, shared.NOISE, shared.REPORT, shared.PROGRESS)
@click.option("--shots", type=int, metavar="N", help="On Aer, run N trajectories in place of a density matrix.")
@click.option("--seed", type=int, metavar="N", help="Of the trajectories. Default: 0.")
@file_option("--save-state", formats=["npy"], text="Write the oscillators' final density matrix")
def simulate(source: list[str], as_json: bool, plot: str | None, save_state: str | None, **options: Any) -> None:
    """Run the compiled gates with noise. SOURCE is nullifiers or a program file."""
    result = api.simulate(source, **given(options))
    show(result, as_json, plot)
    if save_state is not None:
        result.save_state(save_state)


@aqec.command()
@shared.source("SOURCE")
@file_option("-o", "--output", formats=SCHEDULE_FORMATS, text="Write the schedule")
def schedule(source: list[str], output: str | None, **options: Any) -> None:
    """Give every operation its start and duration, and list the pulses to calibrate."""
    timed = api.schedule(source, **options)
    _deliver(timed, timed.program, output)


@aqec.command()
@shared.source("SOURCE")
@click.option(
    "--level", default="gate", metavar="gate|factor", help="The device's gates (default), or A, B and the reset."
)
@file_option("-o", "--output", formats=DIAGRAM_FORMATS, text="Write the diagram")
def draw(source: list[str], level: str, output: str | None, **options: Any) -> None:
    """Draw one cycle of the circuit, with its repeat count."""
    timed = api.schedule(source, **options)
    _deliver(api.draw(timed, level=level), timed.program, output)


@aqec.command()
@click.argument("name", required=False)
def devices(name: str | None) -> None:
    """List the built-in devices, or print one as a file to edit."""
    if name is not None:
        click.echo(api.device_text(name), nl=False)
        return
    found = [api.load_device(name) for name in api.BUILT_IN_DEVICES]
    click.echo(table(("device", "description"), [(device.name, device.description) for device in found]))
    click.echo("\nTo make your own: aqec devices ecd > mine.toml, edit it, and pass --device mine.toml")


@aqec.command()
@shared.source("SOURCE")
@click.option("--fidelity", type=float, metavar="F", help="The fidelity for which to find the depth. Default: 0.99.")
@click.option("--jump", metavar="dephasing|loss", help="The error of the leakage coefficient. Default: dephasing.")
@shared.together(shared.INITIAL, shared.NOISE, shared.CUTOFF, shared.REPORT)
def analyze(source: list[str], as_json: bool, plot: str | None, **options: Any) -> None:
    """Find the kernel, the depth needed, the largest stable step and the leakage."""
    show(api.analyze(source, **given(options)), as_json, plot)


@aqec.command()
@shared.source("SOURCE")
@shared.together(shared.STORAGE, shared.NOISE, shared.INITIAL, shared.ENGINE)
@click.option("--points", type=int, metavar="N", help="How many storage times to report. Default: 5.")
@click.option("--round-time", metavar="TIME", help="For a GKP qubit's lifetimes, pad each round to this length.")
@file_option("-o", "--output", formats=["json"], text="Also write one protocol as a program")
@click.option(
    "--strategy", metavar="none|single|interleaved", help="The protocol that -o writes. Default: interleaved."
)
@shared.together(shared.REPORT, shared.PROGRESS)
def protect(
    source: list[str], as_json: bool, plot: str | None, output: str | None, strategy: str | None, **options: Any
) -> None:
    """Store a state with no QEC, single QEC and interleaved QEC."""
    if strategy is not None and output is None:
        raise api.AqecError("--strategy picks the protocol that -o writes. Add -o FILE.json, or leave it out.")
    compiling = {
        name: options.pop(name) for name in ("params", "scheme", "step", "dt", "rounds", "device", "optimization_level")
    }
    timed = api.schedule(source, **compiling)
    storing = given({"strategy": strategy, **{name: options[name] for name in ("time", "storage", "noise")}})
    stored = output and api.storage_program(timed, **storing)
    show(api.protect(timed, **given(options)), as_json, plot)
    if output and stored:
        stored.save(output)


@aqec.command()
@shared.source("SOURCE")
@shared.pairs(
    "--grid",
    "grid",
    "An axis: step, dt, rounds, scheme, a noise or a parameter. VALUES is a,b,c or START:STOP:COUNT.",
    "NAME=VALUES",
)
@file_option("-o", "--output", formats=["csv"], text="Append each point here, and skip those that it holds")
@click.option("--retry-failed", is_flag=True, help="Run again the points that are recorded as failed.")
@shared.together(
    shared.ENGINE, shared.INITIAL, shared.TARGET, shared.NOISE, shared.WORKERS, shared.REPORT, shared.PROGRESS
)
def sweep(source: list[str], grid: dict[str, str], as_json: bool, plot: str | None, **options: Any) -> None:
    """Simulate a grid of settings. Run it again to finish after an interrupt."""
    show(api.sweep(source, grid, **given(options)), as_json, plot)


@aqec.command()
@click.option("-o", "--output", metavar="FOLDER", help="Where to write. Default: reproduction.")
@click.option("--quick", is_flag=True, help="Coarse grids and small cutoffs, to check that everything runs.")
@shared.together(shared.WORKERS, shared.JSON, shared.PROGRESS)
def reproduce(as_json: bool, **options: Any) -> None:
    """Draw the paper's seven numerical figures, and check its claims."""
    show(api.reproduce(**given(options)), as_json)


@aqec.command()
@shared.source("NULLIFIER...")
@click.option("--fidelity", type=float, metavar="F", help="In place of --rounds: find the fewest rounds that reach F.")
@click.option(
    "--objective",
    metavar="prepare|recover|qubit|cycle",
    help="Default: prepare; with --time, qubit for a code and otherwise recover.",
)
@shared.together(shared.INITIAL, shared.TARGET, shared.STORAGE, shared.NOISE, shared.CUTOFF)
@click.option("--phases/--no-phases", default=True, help="Also tune a phase on δ in each round (default).")
@click.option("--warm-start", is_flag=True, help="Begin with an unconditional squeeze and displacement.")
@click.option("--coefficients", is_flag=True, help="Also tune δ's coefficients.")
@click.option("--iterations", type=int, metavar="N", help="How long the optimiser works. Default: 120.")
@click.option("--seed", type=int, metavar="N", help="Default: 0.")
@file_option("-o", "--output", formats=["json"], text="Write the tuned program")
@shared.together(shared.REPORT, shared.PROGRESS)
def tune(source: list[str], output: str | None, as_json: bool, plot: str | None, **options: Any) -> None:
    """Optimise every factor's step. All three schemes are tried unless --scheme names one."""
    result = api.tune(source, **given(options))
    show(result, as_json)
    if output is not None:
        result.program.save(output)
    if plot is not None:
        result.plot(plot)
