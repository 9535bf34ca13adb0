"""The vendors' packages are optional."""

from __future__ import annotations

import importlib.util

from aqec_passes.errors import AqecError


def require(module: str, extra: str) -> None:
    """Refuse, with the command that installs it, if `module` is missing."""
    if importlib.util.find_spec(module) is None:
        raise AqecError(f'This export needs the `{extra}` extra. In the source folder, run: pip install ".[{extra}]"')
