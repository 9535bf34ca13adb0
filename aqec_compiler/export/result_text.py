"""A simulation's result as JSON and as a summary."""

from __future__ import annotations

from typing import Any

from aqec_compiler.ir.result import ResultData
from aqec_compiler.support.tables import summary
from aqec_passes.units import format_time

_LABELS = {"excitation": "⟨δ†δ⟩"}
_ALWAYS = ("fidelity", "root_fidelity", "leakage", "mean_photons", "excitation")


def result_to_dict(result: ResultData) -> dict[str, Any]:
    """What `aqec simulate --json` prints."""
    plain = "cutoff cutoff_error top_population converged backend tolerance seconds target kernel_dimension"
    return {
        **{name: getattr(result, name) for name in _ALWAYS},
        **result.figures,
        **{name: getattr(result, name) for name in (*plain.split(), "kernel_residual", "standard_errors")},
        **result.program.description(),
        "notes": list(result.notes),
        "warnings": list(result.warnings),
        "by_round": {name: values.tolist() for name, values in result.by_round.items()},
    }


def result_listing(result: ResultData, duration_ns: float) -> str:
    """A summary for people to read."""
    entries = [*result.program.heading(), ("noise", str(result.program.device.noise))]
    entries += [("duration", format_time(duration_ns)), ("target", result.target)]
    if result.kernel_residual is not None:
        entries.append(("kernel", f"dimension {result.kernel_dimension}, residual {result.kernel_residual:.2g}"))
    for name, value in ({name: getattr(result, name) for name in _ALWAYS} | dict(result.figures)).items():
        error = (result.standard_errors or {}).get(name)
        shown = value if error is None else f"{value:.6g} ± {error:.2g}"
        entries.append((_LABELS.get(name, name.replace("_", " ")), shown))
    quality = [f"population near it {result.top_population:.1e}"]
    if not result.converged:
        quality.append("NOT CONVERGED")
    if result.cutoff_error is not None:
        quality.insert(0, f"chosen, error about {result.cutoff_error:.0e}")
    entries.append(("cutoff", f"{result.cutoff} ({'; '.join(quality)})"))
    return summary([*entries, ("backend", f"{result.backend}, {result.seconds:.3g} s")])
