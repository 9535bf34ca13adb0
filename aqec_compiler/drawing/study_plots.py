"""The plots of the studies and of tuning."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from aqec_compiler.drawing.figures import grid_figure, label
from aqec_compiler.ir.program import ProgramData
from aqec_compiler.support.tables import cell
from aqec_passes.errors import AqecError

_COLOURS = {"none": "0.3", "single": "C0", "interleaved": "C1"}
_UNITS = {"dt": " (s)", "t1": " (s)", "t2": " (s)", "loss": " (1/s)", "dephasing": " (1/s)"}


def plot_analysis(
    program: ProgramData,
    error_by_round: list[float],
    *,
    fidelity: float,
    excitation: float | None,
    theorem_applies: bool,
) -> Figure:
    """The simulated error by round, beside Theorem 1's estimate."""
    if not error_by_round:
        raise AqecError("Nothing was simulated for this nullifier, so there is no plot. Leave --plot out.")
    figure, ((axes,),) = grid_figure(1, 1, 6.4, 4.2)
    rounds = np.arange(len(error_by_round))
    axes.semilogy(rounds, np.maximum(error_by_round, 1e-16), ".-", label="compiled gates")
    nullifiers, step = program.nullifiers, program.settings.get("step")
    if excitation and step and nullifiers:
        estimate = excitation * np.exp(-(step**2) * rounds / len(nullifiers.operators))
        axes.semilogy(rounds, estimate, "--", label="Theorem 1" + " (does not apply)" * (not theorem_applies))
    axes.axhline(1 - fidelity, color="0.5", linestyle=":", label="wanted")
    axes.set(xlabel="round", ylabel="1 − fidelity", title=label(nullifiers, 60))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def storage_curves(axes: Axes, rows: list[dict[str, Any]], figure: str) -> list[Line2D]:
    """Lines for ideal gates and points for noisy ones. Returns the handles of a legend."""
    for (strategy, noisy), group in itertools.groupby(rows, lambda row: (row["strategy"], row["gate_noise"])):
        points = np.array([(row["time_ns"] / 1e3, row[figure]) for row in group])
        axes.plot(*points.T, "o" if noisy else "-", color=_COLOURS[strategy], markersize=4)
    axes.set(xlabel="storage time (µs)", ylabel=figure.replace("_", " "))
    axes.grid(alpha=0.3)
    handles = [
        Line2D([], [], color=colour, label=f"{name} QEC".replace("none", "no")) for name, colour in _COLOURS.items()
    ]
    return [*handles, Line2D([], [], color="0.3", marker="o", markersize=4, linestyle="", label="with noisy gates")]


def plot_protection(program: ProgramData, rows: list[dict[str, Any]], *, cutoff: int, converged: bool) -> Figure:
    """Each figure against the storage time."""
    names = [n for n in ("fidelity", "entanglement_fidelity", "bit_flip", "phase_flip") if rows[0][n] is not None]
    columns = min(2, len(names))
    figure, axes = grid_figure(len(names) // columns, columns, 2 + 4 * columns, 1 + 3 * (len(names) // columns))
    for panel, name in zip(axes.flat, names, strict=True):
        handles = storage_curves(panel, rows, name)
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    doubt = "" if converged else f"\nNOT CONVERGED at cutoff {cutoff}"
    figure.suptitle(
        f"{label(program.nullifiers, 60)}\nstored under {program.device.storage_noise}{doubt}",
        size=10,
    )
    return figure


def _axis_label(name: str) -> str:
    return label(name) + _UNITS.get(name.partition(".")[0], "")


def plot_sweep(title: str, grid: dict[str, list[Any]], figures: dict[str, Any]) -> Figure:
    """A map for two long numeric axes, and otherwise lines along the longest. Crosses mark unconverged points.

    `figures` holds an array with one dimension for each axis of `grid`: `converged`, and the figures in order
    of interest.
    """
    name = next((n for n in figures if n != "converged" and np.isfinite(figures[n]).any()), None)
    if name is None:
        raise AqecError("Every point failed, so there is nothing to plot. See the messages in the rows.")
    names = sorted(grid, key=lambda axis: -len(grid[axis]))
    order = [list(grid).index(axis) for axis in names]
    values, doubtful = (
        array.transpose(order).reshape(len(grid[names[0]]), -1) for array in (figures[name], figures["converged"] == 0)
    )
    numeric = {axis: all(isinstance(v, int | float) for v in grid[axis]) for axis in names}
    x = np.array(grid[names[0]] if numeric[names[0]] else [label(v) for v in grid[names[0]]])
    figure, ((axes,),) = grid_figure(1, 1, 7.5, 4.6)
    if len(names) > 1 and values.shape[1] == len(grid[names[1]]) > 4 and numeric[names[0]] and numeric[names[1]]:
        y = np.array(grid[names[1]])
        mesh = axes.pcolormesh(np.sort(x), np.sort(y), values[np.argsort(x)][:, np.argsort(y)].T, shading="nearest")
        figure.colorbar(mesh, ax=axes, label=name.replace("_", " "))
        axes.set_ylabel(_axis_label(names[1]))
        crosses = x[doubtful.nonzero()[0]], y[doubtful.nonzero()[1]]
    else:
        others = list(itertools.product(*(grid[axis] for axis in names[1:])))
        for column, point in zip(values.T, others, strict=True):
            text = ", ".join(f"{axis} = {cell(value)}" for axis, value in zip(names[1:], point, strict=True))
            along = np.argsort(x) if numeric[names[0]] else slice(None)
            axes.plot(x[along], column[along], ".-", label=label(text, 40) if len(others) <= 10 else None)
        axes.set_ylabel(name.replace("_", " "))
        crosses = x[doubtful.nonzero()[0]], values[doubtful]
    if doubtful.any():
        axes.plot(*crosses, "x", color="red", markersize=4, label="not converged")
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    if names[0] == "rounds":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=_axis_label(names[0]), title=label(title, 60))
    return figure


def plot_tuning(program: ProgramData, count: int, *, uniform_step: float, figure_name: str, value: float) -> Figure:
    """The signed step of every factor."""
    figure, ((axes,),) = grid_figure(1, 1, 7.5, 4)
    rounds = [note.factors for block in program.blocks for note in block.notes]
    rounds = (rounds * count)[:count]
    for axis, name in (("X", "A"), ("Y", "B")):
        bars = [
            (k + 1 + (i + 0.5) / len(f) * 0.8 - 0.4, factor.step)
            for k, f in enumerate(rounds)
            for i, factor in enumerate(f)
            if factor.axis == axis
        ]
        axes.bar(*zip(*bars, strict=True), width=0.75 / len(rounds[0]), label=name)
    axes.axhline(uniform_step, color="0.4", linestyle=":", label="best uniform step")
    axes.set(
        xlabel="round",
        ylabel="step",
        title=f"{label(program.nullifiers, 50)}: {figure_name.replace('_', ' ')} {value:.6g}",
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
