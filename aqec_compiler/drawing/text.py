"""A circuit diagram in box-drawing characters. Oscillators are double lines."""

from __future__ import annotations

from collections.abc import Sequence

from aqec_compiler.drawing.columns import Box, Column, Group, folded


def _label(box: Box) -> str:
    return (
        f"{box.name}({box.detail})"
        if box.detail and box.name not in ("|0⟩", "Z")
        else f"{box.name} {box.detail}".strip()
    )


def _width(column: Column) -> int:
    return max(len(_label(box)) for box in column) + 3


def _wire(wire: int, width: int, middle: str = "") -> list[str]:
    """The three text lines of a wire that passes through."""
    line = "═" if wire else "─"
    crossing = ("╪" if wire else "┼") if middle else line
    left = (width - 1) // 2
    return [(fill * left + mark).ljust(width, fill) for fill, mark in ((" ", middle), (line, crossing), (" ", middle))]


def _cells(column: Column, wires: int) -> list[str]:
    width, boxes = _width(column), {box.wire: box for box in column}
    lines = []
    for wire in range(wires):
        if wire not in boxes:
            lines += _wire(wire, width, "│" if min(boxes) < wire < max(boxes) else "")
            continue
        text = _label(boxes[wire]) or " "
        start = (width - 1) // 2 - (len(text) + 1) // 2
        edges = [list(f"{' ' * start}{a}{'─' * len(text)}{b}".ljust(width)) for a, b in ("┌┐", "└┘")]
        for edge, joined, mark in zip(edges, (wire > min(boxes), wire < max(boxes)), "┴┬", strict=True):
            if joined:
                edge[(width - 1) // 2] = mark
        line, left, right = "═╡╞" if wire else "─┤├"
        lines += ["".join(edges[0]), f"{line * start}{left}{text}{right}".ljust(width, line), "".join(edges[1])]
    return lines


def render_text(groups: Sequence[Group], wires: Sequence[str], title: Sequence[str], width: int = 110) -> str:
    """The diagram, folded to about `width` characters."""
    margin = max(map(len, wires)) + 1
    parts = ["\n".join(title)]
    for row in folded(groups, _width, width - margin):
        lines = [" " * margin] + [text.ljust(margin) for name in wires for text in ("", name, "")]
        for columns, caption in row:
            cells = [_cells(column, len(wires)) for column in columns]
            span = sum(map(_width, columns))
            extra = max(0, len(caption) + 4 - span) if caption else 0
            cells.append(
                [line for wire in range(len(wires)) for line in _wire(wire, extra)] if extra else [""] * len(cells[0])
            )
            lines[0] += f"╭{f' {caption} '.center(span + extra - 2, '─')}╮" if caption else " " * span
            lines[1:] = [line + "".join(more) for line, *more in zip(lines[1:], *cells, strict=True)]
        parts.append("\n".join(line.rstrip() for line in lines if line.strip()))
    return "\n\n".join(parts)
