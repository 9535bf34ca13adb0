"""What the user asked to stabilise: nullifiers from text or from Python, with their parameters."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aqec_compiler.frontend.parser import Call, Value, evaluate
from aqec_compiler.frontend.presets import PRESETS, Preset, bind
from aqec_compiler.frontend.tokens import FUNCTIONS, operator_parts, plain_name
from aqec_passes import limits
from aqec_passes.errors import AqecError, brief
from aqec_passes.polynomial import Polynomial, require_quadratic

NullifierLike = str | Polynomial | Sequence[str | Polynomial]
Params = Mapping[str, Any]


def _value(given: Any, known: Mapping[str, Value], depth: int = 0) -> Value:
    if isinstance(given, str):
        value = evaluate(given, known)
        assert not isinstance(value, Call)  # no presets were offered
        return value
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, list | tuple) and depth < 2 and len(given) <= limits.MODES:
        return [_value(entry, known, depth + 1) for entry in given]
    if isinstance(given, Polynomial | numbers.Complex):
        return given if isinstance(given, Polynomial) else Polynomial(complex(given))
    raise AqecError(f"{brief(given)} is not a number, an expression or a matrix of at most {limits.MODES} rows.")


def bind_params(params: Params | None) -> dict[str, Value]:
    """Evaluate the values of `--set`, in order, so that a later one may use an earlier one."""
    bound: dict[str, Value] = {}
    if len(params or {}) > limits.NULLIFIERS:
        raise AqecError(f"More than {limits.NULLIFIERS} names are bound. Write the values into the expression.")
    for given, value in (params or {}).items():
        name = plain_name(str(given)[:100])
        if not re.fullmatch(r"[A-Za-z]\w*", name):
            raise AqecError(f"{brief(given)} is not a name. Write --set alpha=3.")
        if operator_parts(name) or name in ("i", "pi") or name.lower() in (*FUNCTIONS, *PRESETS):
            raise AqecError(f"{name} already means something in an expression. Choose another name for it.")
        try:
            bound[name] = _value(value, bound)
        except (AqecError, OverflowError) as error:
            raise AqecError(f"In the value of {name}: {error}") from None
    return bound


def stored_value(value: Value) -> Any:
    """A parameter as JSON holds it, exactly."""
    if isinstance(value, list):
        return [stored_value(entry) for entry in value]
    return value.text() if value.degree or value.constant.imag else value.constant.real


@dataclass(frozen=True)
class Nullifiers:
    """The nullifiers of a program. `texts` and `params` rebuild the rest.

    `preset` is set if they are exactly one preset's. A GKP code has a preset and no `operators`.
    """

    texts: tuple[str, ...]
    params: Mapping[str, Any] = field(compare=False)
    operators: tuple[Polynomial, ...]
    preset: Preset | None = None

    @property
    def modes(self) -> int:
        return 1 + max((operator.support[-1] for operator in self.operators), default=0)

    @property
    def usual_scheme(self) -> str:
        return PRESETS[self.preset.name].scheme if self.preset else "sbs"

    @property
    def gkp(self) -> dict[str, Any] | None:
        """The arguments of `gkp`, if this is that code."""
        return self.preset.values if self.preset and self.preset.name == "gkp" else None

    def lines(self, most: int = 4) -> list[str]:
        """The nullifiers as they were understood."""
        several = len(self.operators) > 1
        lines = [f"δ{i if several else ''} = {operator}" for i, operator in enumerate(self.operators[:most])]
        if len(self.operators) > most:
            lines.append(f"and {len(self.operators) - most} more")
        return [str(self.preset), *lines] if self.preset else lines

    def __str__(self) -> str:
        return str(self.preset) if self.preset else ", ".join(self.lines())


def _checked(operator: Value, text: str) -> Polynomial:
    if isinstance(operator, list):
        raise AqecError(f"{brief(text)} is a list. Give several nullifiers as separate arguments, and 1,5 as 1.5.")
    if not operator:
        raise AqecError(f"The nullifier {brief(text)} is zero, so it singles out no state. Check its signs.")
    if not operator.degree:
        raise AqecError(f"The nullifier {brief(text)} is the constant {operator}. It needs an operator, as in 'a - 2'.")
    if operator.scale < 1 / limits.MAGNITUDE:
        raise AqecError(f"The coefficients of {brief(text)} are below {1 / limits.MAGNITUDE:g}. Scale them up.")
    require_quadratic(operator, f"The nullifier {brief(text)}")
    return operator


def read_nullifiers(
    given: NullifierLike | Nullifiers, params: Params | None = None, free: Params | None = None
) -> Nullifiers:
    """Parse and check nullifiers. `free` replaces parameters and a preset's arguments, for sweeps."""
    if isinstance(given, Nullifiers):
        return given
    items = list(given) if isinstance(given, list | tuple) else [given]
    if not 0 < len(items) <= limits.NULLIFIERS:
        raise AqecError(f"Give from 1 to {limits.NULLIFIERS} nullifiers, such as 'a^2 - 9', not {len(items)}.")
    bound = bind_params({**(params or {}), **(free or {})})
    texts, operators, presets = [], [], []
    for item in items:
        if not isinstance(item, str | Polynomial):
            raise AqecError(f"A nullifier is text or a Polynomial, not {brief(item)}.")
        text = item.text() if isinstance(item, Polynomial) else item.strip()
        value = item if isinstance(item, Polynomial) else evaluate(text, bound, PRESETS)
        texts.append(text)
        if not isinstance(value, Call):
            operators.append(_checked(value, text))
            continue
        definition = PRESETS[value.name]
        if definition.nullifiers is None:
            raise AqecError(f"{value.name} is a state, not a nullifier. Use it with --initial or --target.")
        if replaced := {name: bound[name] for name in definition.arguments if name in (free or {})}:
            named = dict(zip(definition.arguments, value.positional, strict=False)) | value.named
            value = Call(value.name, (), named | replaced)
        preset = bind(value, text, bound, as_state=False)
        if free and replaced:
            kept = [f"{name}={stored_value(_value(v, {}))}" for name, v in preset.arguments]
            texts[-1] = f"{preset.name}({', '.join(kept)})"
        if preset.name == "gkp" and len(items) > 1:
            raise AqecError("gkp has rounds of its own and cannot take turns with other nullifiers. Give it alone.")
        presets.append(preset)
        operators += definition.nullifiers(**preset.values)
    stored = {name: stored_value(value) for name, value in bound.items()}
    return Nullifiers(tuple(texts), stored, tuple(operators), presets[0] if len(items) == 1 and presets else None)


def parse_nullifier(text: str, params: Params | None = None) -> Polynomial:
    """The normal-ordered polynomial of an expression, or of a preset that has one nullifier."""
    operators = read_nullifiers(text, params).operators
    if len(operators) != 1:
        raise AqecError(f"{brief(text)} is not a single polynomial. Pass it to compile_nullifier as it is.")
    return operators[0]


def parse_real(name: str, value: Any, params: Params | None = None) -> float:
    """A real number, given as one or as an expression such as `pi/8`."""
    if isinstance(value, str):
        try:
            parsed = _value(value, bind_params(params))
        except AqecError as error:
            raise AqecError(f"In {name}: {error}") from None
        if isinstance(parsed, Polynomial) and not parsed.degree and not parsed.constant.imag:
            value = parsed.constant.real
    return limits.real_number(name, value)
