"""The files that `reproduce` writes."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from aqec_compiler.drawing.figures import save_figure
from aqec_compiler.support.output import csv_text, write_text

_STYLE = (
    "body{font:16px/1.5 sans-serif;max-width:62em;margin:2em auto;padding:0 1em}img{max-width:100%}"
    "td,th{text-align:left;vertical-align:top;padding:.4em .8em;border-top:1px solid #ccc}"
    "table{border-collapse:collapse}"
)
_PAPER = (
    "K. Anai, S. Endo, S. Takeda and T. Shitara, “Systematic construction of digital autonomous quantum error "
    "correction for state preparation and error suppression via conditional Gaussian operations”"
)
_QUICK = "<p><b>Quick mode: the grids are coarse and the cutoffs small, so the verdicts are not reliable.</b></p>"


def write_figure(directory: Path, stem: str, rows: list[dict[str, Any]], figure: Figure) -> None:
    """A figure's picture and its numbers."""
    write_text(directory / f"{stem}.csv", csv_text([list(rows[0]), *(list(row.values()) for row in rows)]))
    save_figure(figure, directory / f"{stem}.png")


def write_page(
    directory: Path,
    captions: dict[str, str],
    data: dict[str, list[dict[str, Any]]],
    claims: list[dict[str, Any]],
    quick: bool,
) -> None:
    """`index.html`: the claims, and then each figure."""
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><style>{_STYLE}</style>',
        "<title>The paper, reproduced</title><h1>The paper, reproduced</h1>",
        f"<p>{escape(_PAPER)}, run through the compiled gates. These are not the authors’ numbers.</p>",
        _QUICK if quick else "",
        "<table><tr><th>Claim<th>Verdict<th>Measured",
        *("<tr>" + "".join(f"<td>{escape(text)}" for text in claim.values()) for claim in claims),
        "</table>",
    ]
    for stem, caption in captions.items():
        doubtful = sum(not row["converged"] for row in data[stem])
        doubt = f" {doubtful} of {len(data[stem])} points have not converged, and are marked." if doubtful else ""
        parts.append(f'<h2>Figure {stem[0]}</h2><p>{escape(caption)}{doubt} <a href="{stem}.csv">CSV</a></p>')
        parts.append(f'<img src="{stem}.png" alt="{escape(caption)}">')
    write_text(directory / "index.html", "\n".join([*parts, "</html>\n"]))
