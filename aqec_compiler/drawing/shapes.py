"""A circuit diagram as lines, rectangles and text, in points, for Matplotlib and TikZ alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from aqec_compiler.drawing.columns import Box, Column, Group, folded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = {"conditional": "CFE2F3", "oscillator": "FCE8C8", "qubit": "FFFFFF", "idle": "E6E6E6"}
_NAME, _DETAIL = 9.0, 7.0
_PITCH, _HEIGHT, _GAP, _PAGE = 36.0, 25.0, 6.0, 510.0


class Line(NamedTuple):
    x: tuple[float, float]
    y: tuple[float, float]
    width: float


class Rectangle(NamedTuple):
    """Filled with the colour of `style`, or dashed and empty if it has none."""

    x: float
    y: float
    width: float
    height: float
    style: str = ""


class Text(NamedTuple):
    x: float
    y: float
    text: str
    size: float
    left: bool = False


@dataclass
class Shapes:
    """y runs downwards from 0. Lines are drawn first, then rectangles, then text."""

    lines: list[Line] = field(default_factory=list)
    rectangles: list[Rectangle] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    width: float = 0.0
    height: float = 0.0


def _text_width(text: str, size: float) -> float:
    return size * sum(
        0.36 if c in " .,|il()[]" else 0.88 if c in "MW−=+×" else 0.7 if c.isupper() else 0.63 for c in text
    )


def _box_width(box: Box) -> float:
    return max(_text_width(box.name, _NAME), _text_width(box.detail, _DETAIL), 10) + 7


def _column_width(column: Column) -> float:
    return max(map(_box_width, column)) + _GAP


def _add_column(shapes: Shapes, column: Column, x: float, wire_y: Sequence[float]) -> None:
    if len(column) > 1:
        shapes.lines.append(Line((x, x), (wire_y[column[0].wire], wire_y[column[-1].wire]), 0.7))
    for box in column:
        y, width, height = wire_y[box.wire], _box_width(box), _HEIGHT if box.detail else 17
        shapes.rectangles.append(Rectangle(x - width / 2, y - height / 2, width, height, box.style))
        shapes.texts.append(Text(x, y - 4.5 if box.detail else y, box.name, _NAME))
        if box.detail:
            shapes.texts.append(Text(x, y + 6.5, box.detail, _DETAIL))


def lay_out(groups: Sequence[Group], wires: Sequence[str], title: Sequence[str]) -> Shapes:
    """Fold the diagram to the width of a two-column page. An oscillator's wire is thick."""
    shapes = Shapes(texts=[Text(4, 10 + 12 * i, line, 8, left=True) for i, line in enumerate(title)])
    shapes.width = max(_text_width(line, 8) for line in title) + 8
    margin, top = max(_text_width(name, 8) for name in wires) + 10, 12.0 * len(title) + 6
    for row in folded(groups, _column_width, _PAGE - margin):
        if any(group.caption for group in row):
            top += 14
        wire_y = [top + 20, *(top + 24 + _PITCH * wire for wire in range(1, len(wires)))]
        x = margin + _GAP
        for columns, caption in row:
            span = sum(map(_column_width, columns))
            padding = max(2.0, (_text_width(caption, 8) - span) / 2) if caption else 0
            if caption:
                shapes.rectangles.append(Rectangle(x + 2, top + 3, span + 2 * padding, wire_y[-1] + 14 - top))
                shapes.texts.append(Text(x + 2 + span / 2 + padding, top - 4, caption, 8))
                padding += 2
            x += padding
            for column in columns:
                _add_column(shapes, column, x + _column_width(column) / 2, wire_y)
                x += _column_width(column)
            x += padding
        for wire, (name, y) in enumerate(zip(wires, wire_y, strict=True)):
            shapes.lines.append(Line((margin, x + _GAP), (y, y), 2.0 if wire else 0.7))
            shapes.texts.append(Text(4, y, name, 8, left=True))
        shapes.width, top = max(shapes.width, x + _GAP + 4), wire_y[-1] + 22
    shapes.height = top
    return shapes


def render_figure(shapes: Shapes) -> Figure:
    """The shapes at their true size."""
    from matplotlib import patches

    from aqec_compiler.drawing.figures import InlineFigure

    figure = InlineFigure(figsize=(shapes.width / 72, shapes.height / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, shapes.width), ylim=(shapes.height, 0))
    axes.set_axis_off()
    for line in shapes.lines:
        axes.plot(line.x, line.y, color="black", linewidth=line.width, solid_capstyle="butt", zorder=1)
    for x, y, width, height, style in shapes.rectangles:
        look = {"facecolor": f"#{COLOURS[style]}"} if style else {"facecolor": "none", "linestyle": (0, (4, 3))}
        axes.add_patch(patches.Rectangle((x, y), width, height, edgecolor="black", linewidth=0.6, zorder=2, **look))
    for x, y, text, size, left in shapes.texts:
        axes.text(x, y + 0.33 * size, text, size=size, ha="left" if left else "center", parse_math=False, zorder=3)
    return figure


def render_latex(shapes: Shapes) -> str:
    """A standalone document that needs only TikZ."""
    from pylatexenc.latexencode import unicode_to_latex

    def escaped(text: str) -> str:
        special = {"√": r"$\surd$", "†": r"$^\dagger$", "−": "$-$", "⟩": r"$\rangle$", "|": "$|$", "µ": r"$\mu$"}
        return "".join(special.get(c) or unicode_to_latex(c, False, "braces-all", "replace", False) for c in text)

    lines = [r"\documentclass[tikz,border=2pt]{standalone}", r"\usepackage[T1]{fontenc}", r"\usepackage{lmodern}"]
    lines += [rf"\definecolor{{aqec{style}}}{{HTML}}{{{colour}}}" for style, colour in COLOURS.items()]
    lines += [r"\begin{document}", r"\begin{tikzpicture}[x=1pt,y=-1pt,line width=0.6pt,inner sep=0pt]"]
    for (x0, x1), (y0, y1), width in shapes.lines:
        lines.append(rf"\draw[line width={width}pt] ({x0:.1f},{y0:.1f}) -- ({x1:.1f},{y1:.1f});")
    for x, y, width, height, style in shapes.rectangles:
        look = f"fill=aqec{style}" if style else "dashed"
        lines.append(rf"\draw[{look}] ({x:.1f},{y:.1f}) rectangle ++({width:.1f},{height:.1f});")
    for x, y, text, size, left in shapes.texts:
        anchor = "base west" if left else "base"
        options = rf"anchor={anchor},font=\fontsize{{{size:g}}}{{{size:g}}}\selectfont"
        lines.append(rf"\node[{options}] at ({x:.1f},{y + 0.33 * size:.1f}) {{{escaped(text)}}};")
    return "\n".join([*lines, r"\end{tikzpicture}", r"\end{document}", ""])
