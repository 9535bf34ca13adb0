"""Matplotlib figures without pyplot, so that no window opens and no global setting changes."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

from aqec_compiler.support.output import file_format, one_line, replacing
from aqec_passes.text_file import PathLike

PICTURE_FORMATS = ("png", "svg", "pdf")


class InlineFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        import io

        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def grid_figure(rows: int, columns: int, width: float, height: float, **options: Any) -> tuple[Figure, Any]:
    """A figure of this size in inches, and its axes as a two-dimensional array."""
    figure = InlineFigure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def label(text: object, width: int = 90) -> str:
    """Text that Matplotlib shows as it is, never as a formula, and cut to fit."""
    line = one_line(str(text))
    return (line if len(line) <= width else line[: width - 1] + "…").replace("$", r"\$")


def save_figure(figure: Figure, path: PathLike | None) -> Figure:
    """Write a `.png`, `.svg` or `.pdf` file, if there is a path."""
    if path is not None:
        ending = file_format(path, PICTURE_FORMATS)
        with replacing(path) as file:
            figure.savefig(file, format=ending, dpi=150, metadata={"Date": None} if ending == "svg" else None)
    return figure
