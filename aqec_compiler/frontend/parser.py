"""Parse an expression into a polynomial, a matrix or a preset's call. User text is never executed."""

from __future__ import annotations

import cmath
import contextlib
import difflib
import functools
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from lark import Lark, Token, UnexpectedToken
from lark.exceptions import VisitError
from lark.lexer import Lexer
from lark.visitors import Transformer_NonRecursive

from aqec_compiler.frontend.tokens import FUNCTIONS, located, operator_parts, tokenise
from aqec_passes import limits
from aqec_passes.errors import AqecError, brief
from aqec_passes.polynomial import Polynomial, annihilation, momentum, number, position

Value = Polynomial | list[Any]

CONSTANTS: dict[str, complex] = {"i": 1j, "j": 1j, "pi": math.pi, "e": math.e}
DECIBEL = math.log(10) / 20

_OPERATORS = {"a": annihilation, "x": position, "p": momentum, "n": number}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    name: complex.conjugate if name == "conj" else getattr(cmath, "log" if name == "ln" else name) for name in FUNCTIONS
}


@dataclass(frozen=True)
class Call:
    """A preset with its arguments, as written."""

    name: str
    positional: tuple[Value, ...]
    named: dict[str, Value]


@dataclass(frozen=True)
class _Node:
    """A value, and the span of text that it came from."""

    value: Any
    start: int
    end: int
    kind: str = ""
    split: int = 0
    """In a product written side by side, where its first factor ends."""
    atom: _Node | None = None
    suffixes: tuple[Any, ...] = ()
    """What follows `atom`. These apply after a function, so that cosh(r)^2 is (cosh r)²."""


class _ReadyTokens(Lexer):
    def __init__(self, lexer_conf: Any):
        pass

    def lex(self, tokens: Any, parser_state: Any = None) -> Iterator[Token]:
        return iter(())


@functools.cache
def _grammar() -> Lark:
    return Lark.open("grammar.lark", rel_to=__file__, parser="lalr", lexer=_ReadyTokens)


def _start(item: Any) -> int:
    return (item.start_pos or 0) if isinstance(item, Token) else item.start


def _end(item: Any) -> int:
    return (item.end_pos or 0) if isinstance(item, Token) else item.end


class _Evaluate(Transformer_NonRecursive[Token, Any]):
    """One method for each rule of the grammar."""

    def __init__(self, text: str, params: Mapping[str, Value], presets: Collection[str]):
        super().__init__(visit_tokens=False)
        self.text, self.params, self.presets = text, params, presets
        self.work = 0

    @contextlib.contextmanager
    def _at(self, item: Any) -> Iterator[None]:
        try:
            yield
        except AqecError as error:
            raise located(self.text, _start(item), str(error)) from None
        except (ArithmeticError, ValueError):
            raise located(self.text, _start(item), "This has no finite value. Check its arguments.") from None

    def _ambiguous(self, start: int, end: int, first: str, second: str) -> AqecError:
        written = brief(self.text[start:end])
        return located(self.text, start, f"{written} is ambiguous: write {brief(first)} or {brief(second)}.")

    def _operand(self, node: _Node) -> Polynomial:
        if isinstance(node.value, list):
            raise located(self.text, node.start, "A list can only be a preset's argument. For a decimal, write 1.5.")
        return node.value

    def _number(self, node: _Node, role: str) -> complex:
        if self._operand(node).degree:
            raise located(self.text, node.start, f"{role} must be a number. A nullifier is a polynomial in a and a†.")
        return node.value.constant

    def _spend(self, terms: int) -> None:
        self.work += terms
        if self.work > limits.PRODUCT_TERMS:
            raise AqecError(f"The expression expands to more than {limits.PRODUCT_TERMS:,} terms. Simplify it.")

    def _times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self._spend(left.product_cost(right))
        return left * right

    def _name(self, token: Token) -> Value:
        if token in self.params:
            return self.params[token]
        if token in CONSTANTS:
            return Polynomial(CONSTANTS[token])
        name = token.value[:40]
        close = difflib.get_close_matches(name.lower(), [*self.presets, *FUNCTIONS, *self.params], 1, 0.65)
        guess = f" Or did you mean {close[0]}?" if close else ""
        raise AqecError(f"The name {name} has no value. Add --set {name}=VALUE (in Python, params=).{guess}")

    def atom(self, items: list[Any]) -> _Node:
        head, start, end = items[0], _start(items[0]), _end(items[-1])
        if head.type == "OPEN":
            inner = items[1:-1:2]
            return _Node(inner[0].value if len(inner) == 1 else [node.value for node in inner], start, end, "group")
        operands = [self._operand(node) for node in items[1:]]
        with self._at(head):
            if head.type == "FRAC":
                self._spend(len(operands[0].terms))
                return _Node(operands[0] / operands[1], start, end)
            if head.type == "NUMBER":
                return _Node(Polynomial(complex(head.replace("−", "-"))), start, end, "number")
            if parts := operator_parts(head) if head.type == "OPERATOR" else None:
                operator = _OPERATORS[parts[0]](parts[2])
                return _Node(operator.dag() if parts[1] else operator, start, end)
            return _Node(self._name(head), start, end)

    def _raised(self, base: Polynomial, exponent: _Node) -> Polynomial:
        power = self._number(exponent, "An exponent")
        with self._at(exponent):
            if not base.degree:
                return Polynomial(base.constant**power)
            count = limits.whole_number(
                "The exponent of an operator", power if power.imag else power.real, 0, limits.DEGREE
            )
            return functools.reduce(self._times, [base] * count, Polynomial(1))

    def _with_suffixes(self, atom: _Node, suffixes: tuple[Any, ...]) -> _Node:
        if not suffixes:
            return atom
        steps: list[Any] = []
        for suffix in reversed(suffixes):  # 2^3^2 is 2^(3^2)
            if isinstance(suffix, _Node) and steps and isinstance(steps[-1], _Node):
                if suffix.kind == "signed":
                    raise located(self.text, suffix.start, "This tower of powers is ambiguous. Add brackets.")
                steps[-1] = replace(suffix, value=self._raised(self._operand(suffix), steps[-1]))
            else:
                steps.append(suffix)
        value = self._operand(atom)
        for step in reversed(steps):
            if isinstance(step, _Node):
                value = self._raised(value, step)
            elif step.type == "DAGGER":
                with self._at(step):
                    self._spend(len(value.terms))
                value = value.dag()
            else:
                value = Polynomial(self._number(replace(atom, value=value), "A level in dB") * DECIBEL)
        return _Node(value, atom.start, _end(suffixes[-1]), atom.kind)

    def power(self, items: list[Any]) -> _Node:
        suffixes = tuple(item for item in items[1:] if not (isinstance(item, Token) and item.type == "CARET"))
        return _Node(None, items[0].start, _end(items[-1]), items[0].kind, atom=items[0], suffixes=suffixes)

    def function(self, items: list[Any]) -> _Node:
        return _Node(items[0].value, _start(items[0]), _end(items[-1]), "function", suffixes=tuple(items[2:]))

    def _resolved(self, node: _Node) -> _Node:
        return node if node.atom is None else self._with_suffixes(node.atom, node.suffixes)

    def _applied(self, function: _Node, following: list[_Node]) -> _Node:
        """Apply a function to what follows it, which is given last first and is taken off the list."""
        if not following:
            raise located(self.text, function.start, f"{function.value} needs an argument: {function.value}(0.5).")
        argument, after, kind = following.pop(), function.suffixes, "bare function"
        if any(self._number(exponent, "An exponent").real < 0 for exponent in after):
            raise located(self.text, function.start, "There are no inverse functions. For a reciprocal, write 1/.")
        if argument.atom is not None and argument.kind == "group":
            argument, after, kind = argument.atom, after + argument.suffixes, ""
        else:
            argument = self._resolved(argument)
            while (
                following
                and following[-1].kind in ("", "number")
                and not self._operand(self._resolved(following[-1])).degree
            ):
                extra = self._resolved(following.pop())
                head, inside = self.text[function.start : function.end], self.text[argument.start : argument.end]
                more = self.text[extra.start : extra.end]
                if argument.kind != "number" or extra.kind == "number" or function.value == "sqrt":
                    raise self._ambiguous(
                        function.start, extra.end, f"{head}({inside})*{more}", f"{head}({inside}*{more})"
                    )
                with self._at(extra):  # cosh 2r
                    argument = _Node(argument.value * extra.value, argument.start, extra.end)
        value = self._number(argument, f"The argument of {function.value}")
        with self._at(function):
            result = _Node(Polynomial(_FUNCTIONS[function.value](value)), function.start, argument.end)
        for suffix in after:
            result = self._with_suffixes(result, (suffix,))
        end = max(result.end, argument.end)
        return replace(result, end=end, kind="root" if function.value == "sqrt" else kind or "applied")

    def chain(self, items: list[_Node]) -> _Node:
        following: list[_Node] = []
        for item in reversed(items):
            following.append(self._applied(item, following) if item.kind == "function" else item)
        factors = [self._resolved(item) for item in reversed(following)]
        if len(factors) == 1:
            return factors[0]
        value = self._operand(factors[0])
        for factor in factors[1:]:
            if factor.kind == "number":
                raise located(self.text, factor.start, "An operator is missing before this number. Add *, + or ^.")
            operand = self._operand(factor)
            with self._at(factor):
                value = self._times(value, operand)
        kind = "bare function" if factors[-1].kind == "bare function" else ""
        return _Node(value, factors[0].start, factors[-1].end, kind, split=factors[0].end)

    def signed(self, items: list[Any]) -> _Node:
        if len(items) == 1:
            return items[0]
        flips = sum(token.type == "MINUS" for token in items[:-1])
        kind = "bare function" if items[-1].kind == "bare function" else "signed"
        return replace(items[-1], value=self._operand(items[-1]) * (-1) ** flips, start=_start(items[0]), kind=kind)

    def product(self, items: list[Any]) -> _Node:
        value, start = self._operand(items[0]), items[0].start
        for before, sign, node in zip(items[::2], items[1::2], items[2::2], strict=False):
            operand = self._operand(node)
            left, right = self.text[start : before.end], self.text[node.start : node.end]
            if sign.type == "SLASH" and node.split:
                first, rest = self.text[node.start : node.split], self.text[node.split : node.end].strip()
                raise self._ambiguous(start, node.end, f"({left}/{first})*{rest}", f"{left}/({first}*{rest})")
            if sign.type == "SLASH" and before.kind == "bare function":
                head, _, inside = left.rpartition(" ")
                raise self._ambiguous(start, node.end, f"({left})/{right}", f"{head}({inside}/{right})")
            with self._at(sign):
                self._spend(len(value.terms))
                value = self._times(value, operand) if sign.type == "STAR" else value / operand
        return _Node(value, start, items[-1].end)

    def sum(self, items: list[Any]) -> _Node:
        parts = [self._operand(items[0])]
        for sign, node in zip(items[1::2], items[2::2], strict=True):
            parts.append(-self._operand(node) if sign.type == "MINUS" else self._operand(node))
        with self._at(items[0]):
            self._spend(sum(len(part.terms) for part in parts))
            return _Node(Polynomial.sum(parts), items[0].start, items[-1].end)

    def argument(self, items: list[Any]) -> _Node:
        return replace(items[-1], start=_start(items[0]), kind=items[0].value if len(items) == 2 else "")

    def call(self, items: list[Any]) -> _Node:
        positional, named = [], {}
        for node in (item for item in items if isinstance(item, _Node)):
            if node.kind.lower() in named:
                raise located(self.text, node.start, f"{node.kind} is given twice. Remove one.")
            if node.kind:
                named[node.kind.lower()] = node.value
            elif named:
                hint = decimal_comma_hint(self.text) or " Name it too."
                raise located(self.text, node.start, f"An argument without a name follows a named one.{hint}")
            else:
                positional.append(node.value)
        return _Node(Call(items[0].value, tuple(positional), named), 0, len(self.text))


def decimal_comma_hint(text: str) -> str:
    """Both readings of the first `1,5` in `text`, or nothing."""
    match = re.search(r"(?<![\d.])(\d{1,20}),(\d{1,20})", text)
    if not match:
        return ""
    whole, part = match.groups()
    other = f"{whole}{part}" if len(part) == 3 and whole != "0" else f"the two values {whole} and {part}"
    return f" {match[0]!r} is ambiguous: it may be the decimal {whole}.{part} or {other}. Write a decimal with a point."


def _syntax_error(text: str, token: Token) -> AqecError:
    if token.type == "$END":
        return located(text, len(text.rstrip()), "The expression ends too early. Add the missing term.")
    start = token.start_pos or 0
    remedy = {
        "COMMA": decimal_comma_hint(text[max(0, start - 20) : start + 20])
        or " Give several nullifiers as separate arguments.",
        "PRESET": " A preset stands alone. To change its nullifier, write that out.",
        "KEYWORD": " Write a = b as a - b, and bind names with --set.",
    }.get(token.type, " A term is missing before it, or it is one too many.")
    return located(text, start, f"Unexpected {brief(text[start : token.end_pos])}.{remedy}")


def evaluate(text: str, params: Mapping[str, Value], presets: Collection[str] = ()) -> Value | Call:
    """The value of an expression, in which `params` are bound and `presets` may be called."""
    if not isinstance(text, str):
        raise AqecError(f"Expected an expression as text, such as 'a^2 - 9', not {brief(text)}.")
    tokens = tokenise(text, params, presets)
    if not tokens:
        raise AqecError("The expression is empty. Try 'a^2 - 9' or 'cat(3)'.")
    try:
        parser = _grammar().parse_interactive("")
        for token in tokens:
            parser.feed_token(token)
        return _Evaluate(text, params, presets).transform(parser.feed_eof()).value
    except UnexpectedToken as error:
        if tokens[0].type == "PRESET" and error.token.type in ("PLUS", "MINUS", "STAR", "SLASH"):
            follows_call = sum(
                {"OPEN": 1, "CLOSE": -1}.get(t.type, 0) for t in tokens if _end(t) <= _start(error.token)
            )
            if not follows_call:
                raise _syntax_error(text, tokens[0]) from None
        raise _syntax_error(text, error.token) from None
    except VisitError as error:
        raise error.orig_exc from None
