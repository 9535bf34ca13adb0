"""A schedule as CSV."""

from __future__ import annotations

from typing import Any

from aqec_compiler.ir.timed import ScheduleData
from aqec_compiler.support.output import csv_text

COLUMNS = (
    "block",
    "repeat",
    "period_ns",
    "start_ns",
    "duration_ns",
    "channels",
    "kind",
    "gate",
    "size",
    "angle",
    "frame_shift",
)


def to_csv(schedule: ScheduleData) -> str:
    """One row for each operation and idle of one pass of each block."""
    table: list[tuple[Any, ...]] = [COLUMNS]
    for index, block in enumerate(schedule.blocks):
        rows: list[tuple[Any, ...]] = [
            (
                t.start_ns,
                t.duration_ns,
                " ".join(t.channels),
                t.kind,
                t.op.gate,
                *(*t.op.params, "", "")[:2],
                t.frame_shift,
            )
            for t in block.ops
        ]
        rows += [
            (idle.start_ns, idle.duration_ns, idle.channel, "idle", "", "", "", "") for idle in schedule.idles(block)
        ]
        table.extend((index, block.repeat, block.period_ns, *row) for row in sorted(rows, key=lambda row: row[0]))
    return csv_text(table)
