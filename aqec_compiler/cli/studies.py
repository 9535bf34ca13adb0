"""The commands of the studies. Each passes its options to the function of the same name."""

from __future__ import annotations

from typing import Any

import click

import aqec_compiler as api
from aqec_compiler.cli import options as shared
from aqec_compiler.cli.options import file_option, given, show
from aqec_compiler.options import CircuitOptions


@click.command()
@shared.source("SOURCE")
@click.option("--fidelity", type=float, metavar="F", help="The fidelity for which to find the depth. Default: 0.99.")
@click.option("--jump", metavar="dephasing|loss", help="The error of the leakage coefficient. Default: dephasing.")
@shared.together(shared.INITIAL, shared.CUTOFF, shared.REPORT)
def analyze(source: list[str], as_json: bool, plot: str | None, **options: Any) -> None:
    """Find the kernel, the depth needed, the largest stable step and the leakage."""
    show(api.analyze(source, **given(options)), as_json, plot)


@click.command()
@shared.source("SOURCE")
@shared.together(shared.STORAGE, shared.INITIAL, shared.ENGINE)
@click.option("--points", type=int, metavar="N", help="How many storage times to report. Default: 5.")
@click.option("--round-time", metavar="TIME", help="For a GKP qubit's lifetimes, pad each round to this length.")
@file_option("-o", "--output", formats=["json"], text="Also write one protocol as a program")
@click.option(
    "--strategy", metavar="none|single|interleaved", help="The protocol that -o writes. Default: interleaved."
)
@shared.REPORT
def protect(
    source: list[str], as_json: bool, plot: str | None, output: str | None, strategy: str | None, **options: Any
) -> None:
    """Store a state with no QEC, single QEC and interleaved QEC."""
    if strategy is not None and output is None:
        raise api.AqecError("--strategy picks the protocol that -o writes. Add -o FILE.json, or leave it out.")
    compiling = {name: options.pop(name) for name in CircuitOptions.__annotations__ if name in options}
    compiling |= {name: options[name] for name in ("noise", "progress")} | {"device": options.pop("device")}
    timed = api.schedule(source, **compiling)
    storing = given({"strategy": strategy, **{name: options[name] for name in ("time", "storage", "noise")}})
    stored = output and api.storage_program(timed, **storing)
    show(api.protect(timed, **given(options)), as_json, plot)
    if output and stored:
        stored.save(output)


@click.command()
@shared.source("SOURCE")
@shared.pairs(
    "--grid",
    "grid",
    "An axis: step, dt, rounds, scheme, a noise or a parameter. VALUES is a,b,c or START:STOP:COUNT.",
    "NAME=VALUES",
)
@file_option(
    "-o", "--output", formats=["csv"], text="Append each point here, and skip those that it holds", resumed=True
)
@click.option("--lifetimes", is_flag=True, help="Record the figures of aqec lifetime in place of those of simulate.")
@click.option("--retry-failed", is_flag=True, help="Run again the points that are recorded as failed.")
@shared.together(shared.ENGINE, shared.INITIAL, shared.TARGET, shared.WORKERS, shared.REPORT)
def sweep(source: list[str], grid: dict[str, str], as_json: bool, plot: str | None, **options: Any) -> None:
    """Simulate a grid of settings. Run it again to finish after an interrupt."""
    show(api.sweep(source, grid, **given(options)), as_json, plot)


@click.command()
@click.option("-o", "--output", metavar="FOLDER", help="Where to write. Default: reproduction.")
@click.option("--quick", is_flag=True, help="Coarse grids and small cutoffs, to check that everything runs.")
@shared.together(shared.WORKERS, shared.JSON, shared.PROGRESS)
def reproduce(as_json: bool, **options: Any) -> None:
    """Draw the paper's seven numerical figures, and check its claims."""
    show(api.reproduce(**given(options)), as_json)


@click.command()
@shared.source("NULLIFIER...", fitting=False)
@click.option("--fidelity", type=float, metavar="F", help="In place of --rounds: find the fewest rounds that reach F.")
@click.option(
    "--objective",
    metavar="prepare|recover|qubit|cycle",
    help="Default: prepare; with --time, qubit for a code and otherwise recover.",
)
@shared.together(shared.INITIAL, shared.TARGET, shared.STORAGE, shared.CUTOFF)
@click.option("--phases/--no-phases", default=True, help="Also tune a phase on δ in each round (default).")
@click.option("--warm-start", is_flag=True, help="Begin with an unconditional squeeze and displacement.")
@click.option("--coefficients", is_flag=True, help="Also tune δ's coefficients.")
@click.option("--iterations", type=int, metavar="N", help="How long the optimiser works. Default: 120.")
@file_option("-o", "--output", formats=["json"], text="Write the tuned program")
@shared.REPORT
def tune(source: list[str], output: str | None, as_json: bool, plot: str | None, **options: Any) -> None:
    """Optimise every factor's step. All three schemes are tried unless --scheme names one."""
    result = api.tune(source, **given(options))
    show(result, as_json)
    if output is not None:
        result.program.save(output)
    if plot is not None:
        result.plot(plot)
