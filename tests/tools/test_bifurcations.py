"""Scans against closed forms, and against the critical values of the shipped models."""

from math import pi, sqrt

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from tvb.simulator.models import JansenRit

import tvb_epi_ext as epi

HZ = 1000 / (2 * pi)  # of 1 rad/ms
CUBIC_FOLD = 2 / sqrt(27)
S_CURVE = [("fold", -CUBIC_FOLD), ("fold", CUBIC_FOLD)]


def rotation(growth, omega=1):
    return {
        "x": f"({growth} - x^2 - y^2) * x - {omega} * y",
        "y": f"({growth} - x^2 - y^2) * y + {omega} * x",
    }


# states, interval, and each bifurcation's kind, value and frequency
TEXTBOOK = {
    "saddle-node": ({"x": "p - x^2"}, (-1, 1), [("fold", 0)]),
    "fold at the interval's end": ({"x": "p - x^2"}, (0, 1), [("fold", 0)]),
    "fold just outside": ({"x": "p - x^2"}, (1e-5, 1), []),
    "hysteresis": ({"x": "p + x - x^3"}, (-1, 1), S_CURVE),
    "narrow hysteresis": (
        {"x": "p + 0.01 * x - x^3"},
        (-5, 5),
        [(kind, value / 1000) for kind, value in S_CURVE],
    ),
    "cusp": ({"x": "p - x^3"}, (-1, 1), []),
    "transcritical": ({"x": "p * x - x^2"}, (-1, 1), [("branch point", 0)]),
    "pitchfork": ({"x": "p * x - x^3"}, (-1, 1), [("branch point", 0)]),
    "subcritical pitchfork": (
        {"x": "p * x + x^3 - x^5"},
        (-1, 1),
        [("fold", -0.25), ("fold", -0.25), ("branch point", 0)],
    ),
    "imperfect pitchfork": ({"x": "1e-6 + p * x - x^3"}, (-1, 1), [("fold", 3 * 5e-7 ** (2 / 3))]),
    "isola": ({"x": "1 - x^2 - p^2"}, (-3, 3), [("fold", -1), ("fold", 1)]),
    "asymptote": ({"x": "1 - p * x"}, (-1, 1), []),
    "hopf": (rotation("p", 0.3), (-1, 1), [("hopf", 0, 0.3 * HZ)]),
    "hopf at the interval's end": (rotation("p"), (-1, 0), [("hopf", 0, HZ)]),
    "two close hopfs": (
        rotation("1e-6 - (p - 0.3)^2"),
        (-1, 1),
        [("hopf", 0.299, HZ), ("hopf", 0.301, HZ)],
    ),
    "hopf in the first of many decades": (
        rotation("log(p / 0.003)"),
        (1e-3, 1e4),
        [("hopf", 0.003, HZ)],
    ),
    "neutral saddle": ({"x": "y", "y": "x + p * y"}, (-1, 1), []),
    "centre": ({"x": "x * (p - y)", "y": "y * (x - 1)"}, (0.5, 2), []),
    "brusselator": (
        {"x": "2 - (p + 1) * x + x^2 * y", "y": "p * x - x^2 * y"},
        (0, 8),
        [("hopf", 5, 2 * HZ)],
    ),
    "lorenz": (
        {"x": "10 * (y - x)", "y": "x * (p - z) - y", "z": "x * y - 8 / 3 * z"},
        (0, 30),
        [("branch point", 1), *[("hopf", 470 / 19, sqrt(8 / 3 * (10 + 470 / 19)) * HZ)] * 2],
    ),
    "bogdanov-takens": (
        {"x": "y", "y": "p - x + x^2 - x * y"},
        (-1, 1),
        [("hopf", 0, HZ), ("fold", 0.25)],
    ),
    "relaxation oscillator": (
        {"x": "x - x^3 / 3 - y", "y": "1e-7 * (x - p)"},
        (-2, 2),
        [("hopf", -1, sqrt(1e-7) * HZ), ("hopf", 1, sqrt(1e-7) * HZ)],
    ),
    "tiny state": ({"x": "p + 1e9 * x - (1e9 * x)^3"}, (-1, 1), S_CURVE),
    "large offset": ({"x": "p + (x - 1e5) - (x - 1e5)^3"}, (-1, 1), S_CURVE),
    "mixed scales": (
        {"x": "1e3 * (p + 1e-7 * y - (1e6 * x)^3)", "y": "1e13 * x - y"},
        (-1, 1),
        S_CURVE,
    ),
    "tiny parameter": (
        {"x": "1e12 * p + x - x^3"},
        (-1e-12, 1e-12),
        [(kind, value * 1e-12) for kind, value in S_CURVE],
    ),
    "adler": ({"x": "p - sin(x)"}, (-2, 2), [("fold", -1), ("fold", 1)]),
    "phase in turns": ({"x": "p - cos(2 * pi * x)"}, (-2, 2), [("fold", -1), ("fold", 1)]),
    "pendulum": ({"x": "y", "y": "p - y - sin(x)"}, (0, 2), [("fold", 1)]),
    "corner": ({"x": "p - abs(x)"}, (-1, 1), [("border", 0)]),
    "harmless corner": ({"x": "p - x - 9 * max(x, 0)"}, (-1, 1), []),
    "piecewise linear hysteresis": (
        {"x": "p - x + 2 * max(-1, min(x, 1))"},
        (-2, 2),
        [("border", -1), ("border", 1)],
    ),
    "step": ({"x": "p - x + (x > 0)"}, (-2, 2), [("border", -1), ("border", 0)]),
    "damping that jumps": (
        {"x": "y + (x if x > 0 else -x)", "y": "p - x"},
        (-1, 1),
        [("border", 0)],
    ),
    "bound": ({"x": "{rhs: p - x, bounds: [0.25, null]}"}, (-1, 1), [("border", 0.25)]),
    "branch point on a bound": (
        {"x": "{rhs: p * x - x^2, bounds: [0, null]}"},
        (-1, 1),
        [("branch point", 0)],
    ),
    "rate that starts at zero": ({"x": "p * (y - x)", "y": "p * (1 - x - y)"}, (0, 1), []),
}


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("case", TEXTBOOK)
def test_textbook_systems(system, case):
    states, interval, expected = TEXTBOOK[case]
    scan = epi.tools.bifurcation_scan(system(**states), "p", interval)
    assert scan.branches.sizes["point"] > 10
    assert [point.kind for point in scan.bifurcations] == [kind for kind, *_ in expected]
    for point, (_, value, *frequency) in zip(scan.bifurcations, expected, strict=True):
        assert point.value == pytest.approx(value, abs=1e-8 * np.ptp(interval))
        assert point.frequency == pytest.approx(sum(frequency), rel=1e-6)


def test_branches_are_fixed_points_with_the_right_stability(system):
    branches = epi.tools.bifurcation_scan(system(x="p + x - x^3"), "p", (-1, 1)).branches
    p, x = branches["value"].values, branches["state"].sel(variable="x").values
    assert set(branches["branch"].values) == {0}
    assert (p.min(), p.max()) == pytest.approx((-1, 1))
    np.testing.assert_allclose(p + x - x**3, 0, atol=1e-12)
    np.testing.assert_allclose(branches["growth_rate"][:, 0], 1 - 3 * x**2, atol=1e-12)
    np.testing.assert_array_equal(branches["stable"], 1 - 3 * x**2 < -1e-9)


def test_a_model_in_seconds_gives_hertz(system):
    model = system("time_unit: s", **rotation("p", "2 * pi * 7"))
    [hopf] = epi.tools.bifurcation_scan(model, "p", (-1, 1)).critical
    assert hopf.frequency == pytest.approx(7)


def test_a_coupling_term_is_zero_unless_held_or_scanned(system):
    model = system("coupling: {c: 5 + x_j}", x="p + c - x^2 + local_coupling * x")
    scan = epi.tools.bifurcation_scan
    assert scan(model, "p", (-3, 3)).critical[0].value == 0
    assert scan(model, "p", (-3, 3), hold={"c": 2}).critical[0].value == pytest.approx(-2)
    assert scan(model(p=1), "c", (-3, 3)).critical[0].value == pytest.approx(-1)


def test_a_frozen_state_gives_the_fast_subsystem():
    scan = epi.tools.bifurcation_scan("ReducedEpileptor", "z", (2, 5))
    assert [point.value for point in scan.critical] == pytest.approx([4.1 - 32 / 27, 4.1])


def test_the_resting_rhythm_of_the_extended_epileptor():
    [hopf] = epi.tools.bifurcation_scan("ExtendedEpileptor", "a").critical
    x = 1 - sqrt(2 / 3)
    assert (hopf.kind, round(hopf.value, 4), round(hopf.frequency, 2)) == ("hopf", 1.7402, 9.55)
    assert (hopf.value, hopf.frequency) == pytest.approx((10 * x + x**3 - 3 * x**2, 0.06 * HZ))


@pytest.mark.parametrize("name", ["Epileptor", "ExtendedEpileptor", "ReducedEpileptor"])
def test_the_epileptors_threshold(name):
    onset = epi.tools.bifurcation_scan(name, "x0").critical[0]
    assert (onset.kind, round(onset.value, 2)) == ("hopf", -2.06)


@pytest.mark.parametrize(("c7", "expected"), [(0.8, 95.41), (0.25, 91.67)])
def test_wendlings_fold(c7, expected):
    [fold] = epi.tools.bifurcation_scan(epi.models.Wendling(c7=c7), "p").critical
    assert (fold.kind, round(fold.value, 2)) == ("fold", expected)


def test_thetas_fold():
    [fold] = epi.tools.bifurcation_scan("Theta", "I0").bifurcations
    assert (fold.kind, fold.value) == ("fold", 0)


def test_a_stock_model_against_its_own_dfun():
    """Jansen-Rit's fixed points are explicit in v = y1 - y2, so no continuation is needed here."""
    model = JansenRit(v0=np.array([6.0]))

    def firing(v):
        return 0.005 / (1 + np.exp(0.56 * (6 - v)))

    def rest(v):
        y0 = 32.5 * firing(v)
        y2 = 440 * 33.75 * firing(33.75 * y0)
        return (v + y2) / 32.5 - 108 * firing(135 * y0), np.array([y0, v + y2, y2, 0, 0, 0])

    def growth(v):
        steps = 1e-6 * np.hstack([np.eye(6), -np.eye(6)])
        rates = model._numpy_dfun((rest(v)[1][:, None] + steps)[..., None], np.zeros((2, 12, 1)))
        return np.linalg.eigvals((rates[:, :6, 0] - rates[:, 6:, 0]) / 2e-6).real.max()

    upper = -minimize_scalar(lambda v: -rest(v)[0], bounds=(1, 4)).fun
    lower = minimize_scalar(lambda v: rest(v)[0], bounds=(4, 6)).fun
    hopfs = [rest(brentq(growth, *ends))[0] for ends in ((5.6, 6.3), (6.3, 7.3), (7.3, 9))]
    scan = epi.tools.bifurcation_scan(model, "mu", (-0.1, 0.4))
    found = sorted((point.kind, point.value) for point in scan.bifurcations)
    assert [kind for kind, _ in found] == ["fold"] * 2 + ["hopf"] * 3
    assert [value for _, value in found] == pytest.approx([lower, upper, *hopfs], abs=1e-7)


def test_a_branch_that_cannot_be_followed_is_reported(system):
    with pytest.warns(UserWarning, match=r"could not be followed beyond p = 0\.5"):
        epi.tools.bifurcation_scan(system(x="log(p - 0.5) * (p - 0.5) - x"), "p", (0, 1))


@pytest.mark.parametrize("rhs", ["p - x^2", "1 + x^2"])
def test_a_scan_is_saved_and_drawn_even_if_empty(system, tmp_path, rhs):
    scan = epi.tools.bifurcation_scan(system(x=rhs), "p", (-1, 1))
    scan.save(tmp_path / "scan.nc")
    saved = epi.io.open_result(tmp_path / "scan.nc")
    assert list(saved["bifurcation_kind"].values) == ["fold"] * (rhs == "p - x^2")
    np.testing.assert_array_equal(saved["state"], scan.branches["state"])
    legend = epi.plot.bifurcation_diagram(scan).axes[0].get_legend().get_texts()
    assert ("fold at 0" in [text.get_text() for text in legend]) == (rhs == "p - x^2")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("i0",), {}, "Theta has no parameter, state or coupling term 'i0'. Did you mean 'I0'"),
        (("c",), {}, "gives 'c' no finite range"),
        (("I0", (1, 0)), {}, r"the lower first, got \(1, 0\)"),
        (("I0", (0, np.inf)), {}, "two finite numbers"),
        (("theta", (0, 1)), {}, "no state of Theta is left free"),
        (("I0",), {"hold": {"w": 1}}, "It is a parameter: set it instead"),
        (("c", (0, 1)), {"hold": {"c": 1}}, "both held and scanned"),
    ],
)
def test_mistakes(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        epi.tools.bifurcation_scan("Theta", *arguments, **options)
