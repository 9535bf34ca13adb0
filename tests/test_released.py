"""What has been released keeps working: names, arguments, flags and stored sweeps.

`python tests/test_released.py > tests/fixtures/interface.json` records the interface of a new release.
"""

import inspect
import json
import re
import shutil
from pathlib import Path

import click
import pytest

import aqec_compiler as aq
import aqec_passes
from aqec_compiler.cli.app import aqec as command_line

FIXTURES = Path(__file__).parent / "fixtures"


def arguments(function):
    """Those that may be given by position, in order; those that may be given by name; and those that must be given."""
    try:
        found = [p for p in inspect.signature(function).parameters.values() if p.kind is not p.VAR_KEYWORD]
    except (TypeError, ValueError):
        found = []
    return {
        "positional": [p.name for p in found if p.kind is not p.KEYWORD_ONLY],
        "named": [p.name for p in found if p.kind is not p.VAR_POSITIONAL],
        "required": [p.name for p in found if p.default is p.empty],
    }


def interface():
    found = {}
    for package in (aq, aqec_passes):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = arguments(value)
            own = [kind for kind in getattr(value, "__mro__", ()) if kind.__module__.startswith("aqec_")]
            for member in sorted({member for kind in own for member in vars(kind) if not member.startswith("_")}):
                found[f"{path}.{member}"] = arguments(getattr(value, member))
    for name, command in command_line.commands.items():
        options = [option for option in command.params if isinstance(option, click.Option)]
        flags = [flag for option in options for flag in option.opts + option.secondary_opts]
        found[f"aqec {name}"] = {"positional": [], "named": flags, "required": [o.name for o in options if o.required]}
    return found


def test_the_recorded_interface_is_all_there():
    now = interface()
    for name, before in json.loads((FIXTURES / "interface.json").read_text(encoding="utf-8")).items():
        assert name in now
        assert now[name]["positional"][: len(before["positional"])] == before["positional"], name
        assert set(now[name]["named"]) >= set(before["named"]), name
        assert set(now[name]["required"]) <= set(before["required"]), name


@pytest.mark.parametrize("name", ["schedule", "draw", "simulate", "analyze", "protect", "storage_program"])
def test_whatever_takes_a_source_takes_the_options_of_compiling(name):
    released = json.loads((FIXTURES / "interface.json").read_text(encoding="utf-8"))
    options = set(released["aqec_compiler.compile_nullifier"]["named"]) - {"nullifier"}
    assert options <= inspect.signature(getattr(aq, name)).parameters.keys()


@pytest.mark.parametrize("source", ["a", aq.compile_nullifier("a", step=0.1, rounds=1)], ids=["text", "program"])
def test_an_unknown_argument_is_named_as_one(source):
    with pytest.raises(TypeError, match=re.escape("argument of simulate(): 'e_ops'")) as caught:
        aq.simulate(source, e_ops=[])
    assert isinstance(caught.value, aq.AqecError)
    assert "--" not in str(caught.value)


def stored_sweeps(path):
    """The sweeps that wrote `sweep_v1_resumed.csv`."""
    small = {"output": path, "cutoff": 16, "workers": 1}
    framed = aq.compile_nullifier("squeezed_cat(1, 0.1)", step=0.1, rounds=2, optimization_level=2, device="paper")
    return [
        *(
            aq.sweep("a - 1", {"step": "0.1,0.2"}, rounds=2, device=name, **small)
            for name in ("ideal", "paper", "dispersive", "ecd")
        ),
        aq.sweep("squeezed(r)", {"r": "1dB,2dB", "rounds": "1:2"}, **small),
        aq.sweep("a - k", {"loss": "1kHz", "dt": "20ns"}, params={"k": "0.5j"}, rounds=1, initial=[0, 1], **small),
        aq.sweep("gkp(0.7)", {"rounds": [2]}, noise={"t1": "1ms"}, initial="fock(1)", backend="aer", **small),
        aq.sweep(framed, {"t1": "9us,1ms", "t2": "9us"}, **small),
        aq.sweep(aq.compile_nullifier("a", step=0.1, rounds=2, device="dispersive"), {"rounds": [1]}, **small),
        aq.sweep(FIXTURES / "schedule_v1.json", {"rounds": [1]}, **small),
    ]


@pytest.mark.truncated
def test_resuming_a_stored_sweep_computes_nothing_again(tmp_path):
    path = shutil.copy(FIXTURES / "sweep_v1_resumed.csv", tmp_path)
    assert [found.computed for found in stored_sweeps(path)] == [0] * 10


if __name__ == "__main__":
    print(
        "{\n" + ",\n".join(f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in interface().items()) + "\n}"
    )
