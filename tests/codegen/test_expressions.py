"""Random expressions and whole ranges of functions, against Python's own arithmetic."""

import math
import random

import numpy as np
import pytest

import tvb_epi_ext as epi

# Each form is defined for all arguments.
FORMS = [
    *("({} + {})", "({} - {})", "({} * {})", "({} / (2 + ({})^2))", "(-{})", "({})^2", "({})^3"),
    *("(1 + abs({}))^sin({})", "(1.5 + cos({}))^-2", "exp(tanh({}))", "log(1 + abs({}))"),
    *("sqrt(abs({}))", "atan({})", "atan2({}, 1 + abs({}))", "erf({})", "asinh({})"),
    *("min({}, {})", "max({}, {}, {})", "({} if x < y else {})", "(x > a) * {}", "sign(y) * {}"),
    *("({} if x > 0 and not y > a or a > 1 else {})", "({} if -1 < x <= y else {})"),
    *("(x % 0.7 + floor(y) * {})", "acos(sin({}) / 2)", "cosh(sin({}))"),
]
PLAIN = vars(math) | {"sign": lambda v: math.copysign(1, v)}


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "a", "x", "y", "pi", "2", "0.3", "1e-1"])
    form = rng.choice(FORMS)
    return form.format(*(random_expression(rng, rng.randrange(depth)) for _ in range(3)))


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_equal_pythons(write_model, seed):
    rng = random.Random(seed)
    texts = [random_expression(rng, 5) for _ in range(25)]
    states = "".join(f'  s{k}: "{text}"\n' for k, text in enumerate(texts))
    path = write_model(f"name: M\nparameters: {{a: 0}}\nstates:\n  x: 0\n  y: 0\n{states}")
    x, y, a = np.random.default_rng(seed).normal(0, 1.5, (3, 43))
    model = epi.load_model(path)(a=a, variables_of_interest=texts)
    state = np.zeros((2 + len(texts), 43, 1))
    state[:2, :, 0] = x, y
    points = [dict(zip("xya", point, strict=True)) for point in np.c_[x, y, a].tolist()]
    expected = [
        [eval(text.replace("^", "**"), PLAIN | point) for point in points] for text in texts
    ]
    np.testing.assert_allclose(model.dfun(state, 0.0)[2:, :, 0], expected, rtol=1e-10, atol=1e-11)
    np.testing.assert_allclose(model.observe(state)[..., 0], expected, rtol=1e-10, atol=1e-11)


def whole_range():
    rng = np.random.default_rng(0)
    signs = rng.choice([-1, 1], 60_000)
    special = [0, -0.0, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 709.78, 709.79, -745.1, -746, 1e8]
    near_roots = np.arange(-3000, 3000) * np.pi / 2
    spread = [10 ** rng.uniform(-320, 308, 60_000), 10 ** rng.uniform(-3, 9, 60_000)]
    return np.concatenate([special, near_roots, rng.uniform(-750, 750, 50_000), *(signs * spread)])


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "tanh"])
def test_vector_functions_equal_libm(write_model, name):
    x = whole_range()
    model = epi.load_model(write_model(f"name: M\nstates: {{x: {name}(x)}}"))()
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    ours = model.dfun(x.reshape(1, -1, 1), 0.0).ravel()
    np.testing.assert_allclose(ours, expected, rtol=2e-15, atol=1e-323)


def test_powers_equal_libm(write_model):
    rng = np.random.default_rng(1)
    edges = [0, 1, -1, 2, -2, 3, 0.5, -0.5, np.inf, -np.inf, np.nan]
    x = np.r_[10 ** rng.uniform(-5, 5, 20_000), np.repeat(edges, len(edges))]
    y = np.r_[rng.uniform(-20, 20, 20_000), np.tile(edges, len(edges))]
    model = epi.load_model(write_model("name: M\nstates: {x: x^y, y: 0}"))()
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            model.dfun(np.array([x, y])[..., None], 0.0)[0, :, 0], x**y, 1e-13
        )
