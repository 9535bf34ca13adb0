"""Devices as TOML files and as plain tables. docs/devices.md describes the format."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from aqec_passes import limits
from aqec_passes.device import GATE_NAMES, Device, NativeGate
from aqec_passes.errors import AqecError, brief, unknown
from aqec_passes.noise import MODE_NOISE, NOISE_NAMES, Noise
from aqec_passes.text_file import PathLike, folded_keys, read_text
from aqec_passes.units import parse_plain, parse_rate, parse_time

DeviceLike = Device | PathLike
BUILT_IN_DEVICES = ("ideal", "paper", "dispersive", "ecd")
VERSION = 1

_KEYS = ("version", "name", "description", "coupling", "reset_time", "clock", "gates", "noise", "storage_noise")


def _table(value: Any, where: str, keys: Collection[str]) -> dict[str, Any]:
    table = folded_keys(value, where)
    for key in table:
        if key not in keys:
            raise unknown(f"key in {where}:", key, keys)
    return table


def _as_typed(value: Any) -> str:
    """In a file even a bare number needs its unit, so it is read as text."""
    return value if isinstance(value, str) else brief(value)


def _quantity(table: dict[str, Any], where: str, key: str, parse: Callable[[str, str], float], default: Any) -> Any:
    return parse(where + key, _as_typed(table[key])) if key in table else default


def _nanoseconds(name: str, text: str) -> float:
    return parse_time(name, text, "ns")


def _gate(name: str, value: Any) -> NativeGate:
    table = _table(value, f"gates.{name}", ("fixed", "rate", "limit", "virtual"))
    try:
        if not isinstance(table.get("virtual", False), bool):
            raise AqecError(f"virtual must be true or false, not {brief(table['virtual'])}.")
        return NativeGate(
            _quantity(table, "", "fixed", _nanoseconds, 0.0),
            _quantity(table, "", "rate", parse_rate, None),
            _quantity(table, "", "limit", parse_plain, None),
            table.get("virtual", False),
        )
    except AqecError as error:
        raise AqecError(f"gates.{name}: {error}") from None


def _noise(value: Any, where: str) -> Noise:
    table = _table(value, where, (*NOISE_NAMES, "mode"))
    for mode, own in folded_keys(table.pop("mode", {}), f"{where}.mode").items():
        if not mode.isdecimal():
            raise AqecError(f"{where}.mode.{mode} needs a mode's number, as in [{where}.mode.1].")
        table |= {f"{name}.{mode}": v for name, v in _table(own, f"{where}.mode.{mode}", MODE_NOISE).items()}
    return Noise().updated({name: _as_typed(value) for name, value in table.items()})


def device_from_dict(data: Any, default_name: str = "custom") -> Device:
    """The device that a parsed TOML file, or `device_to_dict`, describes."""
    version = limits.whole_number("version", folded_keys(data, "the device").get("version", VERSION), 1, 10**6)
    if version > VERSION:
        raise AqecError(f"The device has version {version}, and this release reads {VERSION}. Upgrade aqec-compiler.")
    table = _table(data, "the device", _KEYS)
    clock = _table(table.get("clock", {}), "clock", ("grid", "shortest_pulse"))
    gates = _table(table.get("gates", {}), "gates", GATE_NAMES)
    if not gates:
        raise AqecError("The device has no [gates]. `aqec devices paper` prints a file to start from.")
    for key in ("name", "description"):
        if not isinstance(table.get(key, ""), str):
            raise AqecError(f"{key} must be text in quotes, not {brief(table[key])}.")
    return Device(
        name=table.get("name", default_name),
        gates={name: _gate(name, value) for name, value in gates.items()},
        coupling=_quantity(table, "", "coupling", parse_rate, None),
        reset_ns=_quantity(table, "", "reset_time", _nanoseconds, 0.0),
        grid_ns=_quantity(clock, "clock.", "grid", _nanoseconds, 0.0),
        shortest_pulse_ns=_quantity(clock, "clock.", "shortest_pulse", _nanoseconds, 0.0),
        noise=_noise(table.get("noise", {}), "noise"),
        storage_noise=_noise(table["storage_noise"], "storage_noise") if "storage_noise" in table else None,
        description=table.get("description", ""),
    )


def _noise_to_dict(noise: Noise) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in noise.to_dict().items():
        name, _, mode = key.partition(".")
        (table.setdefault("mode", {}).setdefault(mode, {}) if mode else table)[name] = value
    return table


def device_to_dict(device: Device) -> dict[str, Any]:
    """The device with the keys of its file, at full precision."""

    def present(**entries: tuple[Any, str]) -> dict[str, Any]:
        return {key: f"{float(v)!r} {unit}" if unit else v for key, (v, unit) in entries.items() if v}

    table = {
        "version": VERSION,
        "name": device.name,
        **present(description=(device.description, ""), coupling=(device.coupling, "Hz")),
        **present(reset_time=(device.reset_ns, "ns")),
        "clock": present(grid=(device.grid_ns, "ns"), shortest_pulse=(device.shortest_pulse_ns, "ns")),
        "gates": {
            name: present(fixed=(g.fixed_ns, "ns"), rate=(g.rate, "Hz"), limit=(g.limit, ""), virtual=(g.virtual, ""))
            for name, g in device.gates.items()
        },
        "noise": _noise_to_dict(device.noise),
    }
    if device.storage_noise is not None:
        table["storage_noise"] = _noise_to_dict(device.storage_noise)
    return table


def _from_toml(text: str, path: PathLike) -> Device:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    try:
        return device_from_dict(tomllib.loads(text), Path(path).stem)
    except AqecError as error:
        raise AqecError(f"{os.fspath(path)}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise AqecError(
            f'{os.fspath(path)} is not valid TOML: {error}. Values with units go in quotes: fixed = "24 ns".'
        ) from None


def device_text(name: str) -> str:
    """A built-in device's file, with its comments."""
    if name.strip().lower() not in BUILT_IN_DEVICES:
        raise unknown("device", name, BUILT_IN_DEVICES)
    return (Path(__file__).parent / "devices" / f"{name.strip().lower()}.toml").read_text(encoding="utf-8")


@functools.cache
def _built_in(name: str) -> Device:
    return _from_toml(device_text(name), name)


def load_device(device: DeviceLike) -> Device:
    """A device from a built-in name or the path of a TOML file. A `Device` is returned as it is."""
    if isinstance(device, Device):
        return device
    if isinstance(device, str) and device.strip().lower() in BUILT_IN_DEVICES:
        return _built_in(device.strip().lower())
    if not isinstance(device, str | os.PathLike) or not (os.path.exists(device) or Path(device).suffix):
        raise AqecError(f"{unknown('device', device, BUILT_IN_DEVICES)} Or give the path of a TOML file.")
    return _from_toml(read_text(device, limits.DEVICE_BYTES), device)
