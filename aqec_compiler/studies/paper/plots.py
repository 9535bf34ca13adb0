"""The pictures of `reproduce`, from their rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from aqec_compiler.drawing.figures import grid_figure
from aqec_compiler.drawing.scales import not_below_zero
from aqec_compiler.drawing.study_plots import storage_curves
from aqec_compiler.studies.paper.claims import Rows, where

_AXES = {"dt_ns": "Δt (ns)", "level_db": "level (dB)"}
_DOUBT = Line2D([], [], color="red", marker="x", markersize=4, linestyle="", label="not converged")


def _distinct(rows: Rows, name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def _column(rows: Rows, name: str) -> Any:
    return np.array([row[name] for row in rows])


def _legend(figure: Figure, handles: list[Any], rows: Rows) -> Figure:
    if not all(row["converged"] for row in rows):
        handles = [*handles, _DOUBT]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return figure


def _map(axes: Axes, rows: Rows, axis: str, contours: bool, least: float | None = None, most: float = 1.0) -> Any:
    x, y = _distinct(rows, "rounds"), _distinct(rows, axis)
    values = _column(rows, "root_fidelity").reshape(len(y), len(x))
    mesh = axes.pcolormesh(x, y, values, shading="nearest", vmin=least, vmax=most)
    if contours:
        theory = _column(rows, "theorem_root_fidelity").reshape(values.shape)
        fields = {"-": values, "--": theory} if rows[0]["state"] == "cubic" else {"-": values}
        for style, field in fields.items():
            if field.min() < 0.95 < field.max():
                axes.contour(x, y, field, [0.95], colors="black", linestyles=style, linewidths=1.3)
    doubtful = where(rows, converged=False)
    axes.plot(_column(doubtful, "rounds"), _column(doubtful, axis), "x", color="red", markersize=3, markeredgewidth=0.7)
    axes.set(xlabel="depth N", ylabel=_AXES[axis], xticks=[1, 5, 10, 15, 20], ylim=not_below_zero(axes.get_ylim(), y))
    return mesh


def _two_maps(rows: Rows, axis: str) -> Figure:
    figure, axes = grid_figure(1, 2, 10.5, 4.3)
    for panel, state in zip(axes.flat, _distinct(rows, "state"), strict=True):
        figure.colorbar(_map(panel, where(rows, state=state), axis, True), ax=panel, label="root fidelity")
        panel.set_title(state)
    lines = [
        Line2D([], [], color="k", label="0.95, simulated"),
        Line2D([], [], color="k", linestyle="--", label="0.95, Theorem 1"),
    ]
    return _legend(figure, lines, rows)


def _schemes(rows: Rows) -> Figure:
    figure, axes = grid_figure(4, 3, 11, 11.5)
    for panels, state in zip(axes, _distinct(rows, "state"), strict=True):
        values = _column(where(rows, state=state), "root_fidelity")
        for panel, scheme in zip(panels, ("st", "bsb", "sbs"), strict=True):
            mesh = _map(
                panel, where(rows, state=state, scheme=scheme), "dt_ns", False, np.quantile(values, 0.05), values.max()
            )
            panel.set_title(f"{state}, {scheme}", size=10)
        figure.colorbar(mesh, ax=panels, label="root fidelity", extend="min")
    return _legend(figure, [], rows)


def _protection(rows: Rows) -> Figure:
    states, steps = _distinct(rows, "state"), _distinct(rows, "dt")
    figure, axes = grid_figure(len(steps), len(states), 10, 0.8 + 3.3 * len(steps))
    for panels, dt in zip(axes, steps, strict=True):
        for panel, state in zip(panels, states, strict=True):
            part = where(rows, state=state, dt=dt)
            handles = storage_curves(panel, part, "root_fidelity")
            doubt = "" if part[0]["converged"] else " (NOT CONVERGED)"
            panel.set_title(f"{state}, Δt = {dt}{doubt}", size=10)
    return _legend(figure, handles, [])


def _leakage(rows: Rows) -> Figure:
    figure, axes = grid_figure(1, 2, 10.5, 4.3)
    handles = {}
    for panel, schemes in zip(axes.flat, (("sbs", "bsb", "st"), ("sbs", "bsb")), strict=True):
        for index, scheme in enumerate(schemes):
            part, colour = where(rows, scheme=scheme), f"C{index}"
            good, doubtful = where(part, converged=True), where(part, converged=False)
            (handles[scheme],) = panel.plot(
                _column(good, "epsilon"), _column(good, "leakage"), "s^o"[index], color=colour, label=scheme
            )
            panel.plot(
                _column(doubtful, "epsilon"), _column(doubtful, "leakage"), "s^o"[index], color=colour, fillstyle="none"
            )
            panel.plot(_column(doubtful, "epsilon"), _column(doubtful, "leakage"), "x", color="red", markersize=3)
            if good:
                epsilons = _column(part, "epsilon")
                panel.plot(epsilons, part[0]["leakage"] + epsilons * part[0]["coefficient"], color=colour, linewidth=1)
        panel.set(xlabel="ε", ylabel=f"leakage after {rows[0]['rounds']} rounds", title=", ".join(schemes))
        panel.grid(alpha=0.3)
    return _legend(figure, [*handles.values(), Line2D([], [], color="0.4", linewidth=1, label="C + εA")], rows)


def _coefficient(rows: Rows) -> Figure:
    figure, ((axes,),) = grid_figure(1, 1, 7.5, 4.8)
    handles = []
    for index, r in enumerate(_distinct(rows, "r")):
        part = where(rows, r=r)
        handles += axes.plot(
            _column(part, "alpha"), _column(part, "perturbation"), color=f"C{index}", label=f"r = {r:g}"
        )
        axes.plot(_column(part, "alpha"), _column(part, "regression"), "o", color=f"C{index}", markersize=4)
    doubtful = where(rows, converged=False)
    axes.plot(_column(doubtful, "alpha"), _column(doubtful, "perturbation"), "x", color="red")
    axes.set(xlabel="α", ylabel="A(α, r)", title="lines: perturbation theory; points: regression")
    axes.grid(alpha=0.3)
    return _legend(figure, handles, rows)


PLOTS: dict[str, Callable[[Rows], Figure]] = {
    "1_preparation": lambda rows: _two_maps(rows, "dt_ns"),
    "2_squeezing": lambda rows: _two_maps(rows, "level_db"),
    "3_cat_protection": _protection,
    "4_leakage": _leakage,
    "5_schemes": _schemes,
    "6_resource_protection": _protection,
    "7_coefficient": _coefficient,
}
