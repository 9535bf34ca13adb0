"""A progress display on standard error that can be switched off."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_PATIENCE_SECONDS = 3.0


@contextlib.contextmanager
def progress_bar(title: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances it. In a log, where a bar cannot move, it writes a line every few seconds."""
    if not show:
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        with Progress(
            *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
        ) as bar:
            task = bar.add_task(title, total=total)
            yield lambda count: bar.advance(task, count)
    else:
        done, last = 0, 0.0

        def advance(count: int) -> None:
            nonlocal done, last
            done += count
            if count and (time.monotonic() - last > 5 or done >= total):
                print(f"{title}: {min(done, total)}/{total}", file=sys.stderr, flush=True)
                last = time.monotonic()

        yield advance


@contextlib.contextmanager
def late_progress_bar(title: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """The same, but it stays hidden for work that is over in a few seconds."""
    with contextlib.ExitStack() as stack:
        due, pending = time.monotonic() + _PATIENCE_SECONDS, 0
        bar: Callable[[int], None] | None = None

        def advance(count: int) -> None:
            nonlocal bar, pending
            pending += count
            if show and time.monotonic() >= due:
                bar = bar or stack.enter_context(progress_bar(title, total, True))
                bar(pending)
                pending = 0

        yield advance


class Stages:
    """Work in stages of `steps` each, of which only some report their steps."""

    def __init__(self, advance: Callable[[int], None], steps: int):
        self._advance, self._steps, self._left = advance, steps, steps

    def advance(self, count: int) -> None:
        count = min(count, self._left)
        self._left -= count
        self._advance(count)

    def end_stage(self) -> None:
        self._advance(self._left)
        self._left = self._steps


@contextlib.contextmanager
def staged_progress_bar(title: str, stages: int, steps: int, show: bool) -> Iterator[Stages]:
    """One late bar for all the stages."""
    with late_progress_bar(title, stages * steps, show) as advance:
        yield Stages(advance, steps)
