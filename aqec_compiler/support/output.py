"""Write files so that a failure or an interrupt leaves the old one whole, and keep user text as text."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from aqec_passes.errors import AqecError, brief
from aqec_passes.text_file import PathLike


def file_format(path: PathLike, formats: Collection[str]) -> str:
    """The ending of an output file, checked, as is its folder, before any work is spent on it."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in formats:
        endings = ", ".join("." + name for name in formats)
        raise AqecError(
            f"Cannot tell what to write to {brief(os.fspath(path), 200)}. End its name with one of {endings}."
        )
    if not os.path.isdir(Path(path).parent):
        raise AqecError(
            f"Cannot write {os.fspath(path)}: the folder {Path(path).parent} does not exist. Create it first."
        )
    return ending


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete."""
    final = Path(os.path.realpath(path))
    temporary = final.with_name(f".aqec-{uuid.uuid4().hex}.part")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if final.exists():
            shutil.copymode(final, temporary)
        os.replace(temporary, final)
    except OSError as error:
        raise AqecError(f"Cannot write {os.fspath(path)}: {error.strerror}. Choose another place.") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text in one step."""
    with replacing(path) as file:
        file.write(text.encode("utf-8", "replace"))


def one_line(text: str) -> str:
    """Text without line breaks or control characters, fit for a comment, a label or a terminal."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _csv_cell(value: object) -> object:
    """A value for a CSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return "" if value is None else value
    text = one_line(value)
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV, each on one line."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return buffer.getvalue()
