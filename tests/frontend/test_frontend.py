import cmath
import math

import pytest

from aqec_compiler import AqecError, AqecWarning, annihilation, compile_nullifier, momentum, parse_nullifier, position

a, b, x, p = annihilation(0), annihilation(1), position(), momentum()
ad = a.dag()
R = 0.4
PARAMS = {"r": R, "alpha": "1+2j", "eta": 0.3, "ξ": "2dB"}

SPELLINGS = [
    (
        ad,
        [
            "a†",
            "ad",
            "adag",
            "a^†",
            "a.dag()",
            "â†",
            "a\u0302†",
            r"\hat{a}^\dagger",
            r"\hat a^{\dagger}",
            "a0†",
            "(a)†",
        ],
    ),
    (ad**2, ["a†^2", "a†²", "ad**2", r"a^{\dagger 2}", r"(\hat{a}^\dagger)^2", "a† a†", "a†a†", "a^2†", "a^†^2"]),
    (
        ad * a,
        ["n", "a†a", "a† · a", r"a^\dagger\times a", "a*a† - 1", r"\hat{n}", "(x^2 + p^2 - 1)/2", "½(x² + p² − 1)"],
    ),
    (a * b.dag(), ["a0*a1†", "a b†", "a_0 a_1^†", "a₀a₁†", r"\hat{a}_{0}\hat{a}^\dagger_1", "a0 ad1", "bd a"]),
    (1j * x, ["i x", "ix", "1j*q", "i·x", r"\mathrm{i}\hat{x}", "sqrt(-1)*x", "exp(i pi/2) x", "e^{iπ/2}x"]),
    (1j * x, ["xe^{iπ/2}", "ie^0 x", r"-ie^{i\pi}\hat{x}", "ixe^{0}"]),
    (x * p, ["x*p", "xp", "x p", "p x + i", "x\u0302p\u0302"]),
    (2 * a, ["2a", "2 a", "+2*a", "--2a", "a/0.5", "a·2", "20e-1a", "a/2^-1", r"$2\,a$", r"\left(2a\right)", "[2]a"]),
    (a / 2, ["a/2", "(1/2)a", "1/2*a", r"\frac{1}{2}a", r"\frac12 a", r"\tfrac{a}{2}", "2⁻¹a", ".5a"]),
    (math.sqrt(2) * a, ["√2a", "√2 a", "√(2)a", r"\sqrt{2}a", r"\sqrt2 a", "SQRT(2)*a", "2^0.5 a", "x + i p"]),
    (a - 512, ["a - 2^3^2", "a − 2**9", "-(2^9 - a)", "δ = a - 512", r"\hat{\delta} &= a - 512."]),
    (-(a**2), ["-a^2", "−a²", "i^2 a^2", "-1a^2"]),
    (math.cosh(R) * a, [r"\cosh r a", r"\hat{a}\cosh r", "cosh(r)a", r"a\cosh{r}", "(e^r + e^{-r})/2*a"]),
    (math.cosh(R) ** 2 * a, [r"a\cosh^2 r", "cosh(r)^2 a", "cosh²(r) a"]),
    (math.sinh(2 * R) * a, [r"a\sinh 2r", "sinh(2r)*a"]),
    (a - (1 + 2j) ** 2, ["a - alpha^2", "a − α²", r"a-\alpha^{2}", "a - 𝛼 α"]),
    (a - (1 - 2j), ["a - conj(alpha)", r"a-\alpha^\ast", r"a - \alpha^{*}"]),
    (a - 5 * math.log(10) / 20, ["a - 5dB", "a - 5 dB", r"a - 5\,\mathrm{dB}", "a + -5db"]),
    (a * cmath.log(2) * math.tanh(1) * math.sin(1) * math.cos(1), ["a log(2) tanh(1) sin(1) cos(1)"]),
]


@pytest.mark.parametrize(("text", "expected"), [(text, value) for value, texts in SPELLINGS for text in texts])
def test_spellings(text, expected):
    assert parse_nullifier(text, PARAMS).isclose(expected)


@pytest.mark.parametrize(
    ("pasted", "params", "preset"),
    [
        (
            r"&= i\frac{\mathrm{e}^{r}}{\sqrt{2}}(\hat{p}-\eta\hat{x}^2)+\frac{\mathrm{e}^{-r}}{\sqrt{2}}\hat{x}.",
            {"r": "5dB", "eta": 0.3},
            "cubic(r=5dB, eta=0.3)",
        ),
        (r"\hat{a}-\xi(\hat{a}^\dagger)^2+\mathcal{O}\left(\xi^2\right).", {"xi": "2dB"}, "trisqueezed(2dB)"),
        (r"\hat{\delta}_{\mathrm{CAT}}(\alpha)=\hat{a}^2-\alpha^2. \label{eq:cat}", {"α": 3}, "CAT(3)"),
        (
            r"\left\{\hat{a}\cosh(r)+\hat{a}^\dagger\sinh(r)\right\}^2-\beta^2.",
            {"alpha": "1+2j", "r": "5dB", "beta": r"\alpha\cosh(r)+\alpha^\ast\sinh(r)"},
            "Squeezed_Cat(α=1+2j, r=5dB)",
        ),
        (r"\hat{a}\cosh r-\hat{a}^\dagger\sinh r.", {"r": 0.7}, "squeezed(0.7)"),
        ("cubic", {"r": 0.2, "eta": 0.1}, "cubic(eta=0.1, r=0.2)"),
        ("a", {}, "vacuum"),
        ("a + 1j", {}, "coherent(-1j)"),
    ],
)
def test_the_papers_nullifiers_equal_their_presets(pasted, params, preset):
    assert parse_nullifier(pasted, params).isclose(parse_nullifier(preset))


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("a^2 - * 9", ["column 7", "      ^"]),
        ("a^2 -", ["ends too early", "column 6"]),
        ("(a + 1", ["never closed", "column 1"]),
        ("a + 1)", ["column 6"]),
        ("â† ? 2", ["'?'", "column 4"]),
        ("a^2 - beta", ["params={'beta': VALUE}"]),
        ("a - pe", ["params={'pe': VALUE}"]),
        ("cta(3)", ["did you mean cat"]),
        ("a^3 + a", ["a^3", "degree 3", "fitted"]),
        ("a^9 + a", ["a^9", "limit is 8"]),
        ("a0*a1*a2†", ["a0*a1*a2†"]),
        ("a - a", ["is zero"]),
        ("a*a† - a†*a", ["constant"]),
        ("1/2a", ["(1/2)*a", "1/(2*a)"]),
        ("a - 1,5", ["1.5", "1 and 5"]),
        ("a - 1,500", ["1.500", "1500"]),
        ("cat(1,5)", ["1.5", "1 and 5"]),
        ("cubic(r=1, eta=0,3)", ["0.3"]),
        ("a - (1,5)", ["1.5"]),
        ("a cosh 1/2", ["ambiguous"]),
        ("a √2π", ["ambiguous"]),
        ("a 2", ["operator is missing"]),
        ("a^2 = 9", ["a - b"]),
        ("exp(a)", ["must be a number"]),
        ("1/a", ["divide by an operator"]),
        ("a/0", ["zero"]),
        ("a^0.5", ["whole number"]),
        ("a - 1e999", ["finite"]),
        ("a - 9^9^9", ["finite"]),
        ("a - log(0)", ["finite"]),
        ("a - nan", ["params={'nan': VALUE}"]),
        ("a999", ["mode"]),
        ("cat()", ["needs alpha"]),
        ("cat(beta=1)", ["alpha"]),
        ("cat(3, parity=-1)", ["initial="]),
        ("cat(3) + a", ["stands alone"]),
        ("fock(2)", ["Hermitian", "fitted"]),
        ("squeezed(1j)", ["real"]),
        ("cluster([[0,1],[0,0]], 1)", ["symmetric"]),
        ("__import__('os')", ["Unexpected"]),
        ("", ["empty"]),
        ("(" * 100 + "a" + ")" * 100, ["nest deeper"]),
        ("a+" * 30_000 + "a", ["limit"]),
        ("a^999999", ["exponent"]),
        ("(" + "+".join(f"x{k}" for k in range(200)) + ")^8", ["terms"]),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_errors_name_cause_and_remedy(text, parts):
    with pytest.raises(AqecError) as caught:
        compile_nullifier(text, step=0.1, rounds=1)
    for part in parts:
        assert part in str(caught.value)


@pytest.mark.parametrize("name", ["a", "x0", "pi", "cosh", "2x"])
def test_reserved_names_cannot_be_bound(name):
    with pytest.raises(AqecError, match=name):
        parse_nullifier("a", {name: 1})


@pytest.mark.parametrize(
    ("nullifiers", "words"),
    [
        ("x", "Hermitian"),
        ("n - 2", "Hermitian"),
        ("i*x^2", "Hermitian"),
        ("a†", "annihilates no state"),
        ("a + 2*a†", "annihilates no state"),
        ("a†^2 - 9", "annihilates no state"),
        ("a0†*a1†", "annihilates no state"),
        (["a - 1", "a + 1"], "no joint kernel"),
        (["a0 - 0.5*a1†", "a1 + 0.5*a0†"], "no joint kernel"),
        (["a^2 - 4", "a - 1"], "no joint kernel"),
    ],
)
def test_nullifiers_that_stabilise_nothing_compile_with_a_warning(nullifiers, words):
    with pytest.warns(AqecWarning, match=f"{words}.*will not stabilise"):
        assert compile_nullifier(nullifiers, step=0.1, rounds=2).rounds == 2


@pytest.mark.parametrize(
    "nullifiers",
    ["a^2 - 100", "a - 30", "x + i*(p - 0.3*x^2)", "a0*a1 - 4", ["a^2 - 4", "a - 2"], ["a0 - 0.5*a1†", "a1 - 0.5*a0†"]],
)
def test_good_nullifiers_get_no_warning(nullifiers):
    assert compile_nullifier(nullifiers, step=0.01, rounds=2).warnings == ()
