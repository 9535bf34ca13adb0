"""Import Matplotlib whatever the environment says."""

from __future__ import annotations

import contextlib
import os
import sys


def load_matplotlib() -> None:
    """Call this ahead of importing Matplotlib, or QuTiP or bosonic-qiskit, which import it.

    Matplotlib fails to import if MPLBACKEND names a backend that is not installed, as it does in a shell that a
    notebook started from another environment. Such a name is passed over. The variable itself is left as it was.
    """
    if "matplotlib" in sys.modules or not os.environ.get("MPLBACKEND"):
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
