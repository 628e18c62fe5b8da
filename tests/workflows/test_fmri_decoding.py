import itertools
import runpy
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from scipy import stats

import tvb_epi_ext as epi
from tvb_epi_ext.workflows import fmri

EXAMPLE = Path(__file__).parents[2] / "examples" / "decode_confidence.py"


def test_group_ica_recovers_planted_networks_and_their_time_courses(tmp_path):
    random, maps = np.random.default_rng(0), np.zeros((3, 12, 10, 4))
    maps[0, :3, :3], maps[1, 8:11, 1:4], maps[2, 4:7, 6:9] = 1, 1, 1
    courses = [random.normal(size=(n, 3)) for n in (60, 80)]
    volumes = [np.einsum("tc,cijk->ijkt", 3 * run, maps) for run in courses]
    runs = [nib.Nifti1Image(random.normal(500 + v), np.diag([3, 3, 3, 1])) for v in volumes]
    mask = nib.Nifti1Image(np.ones(maps.shape[1:]), runs[0].affine)
    found = fmri.group_ica(runs, mask=mask, n_components=3, smoothing=None)
    in_time = np.corrcoef(np.vstack(courses).T, found.time_courses.T)[:3, 3:]
    in_space = np.corrcoef(maps.reshape(3, -1), found.image().get_fdata().reshape(-1, 3).T)[:3, 3:]
    assert (in_time.max(axis=1) > 0.95).all()
    assert (in_space[range(3), in_time.argmax(axis=1)] > 0.9).all()
    found.save(tmp_path / "ica.nc")
    assert np.bincount(epi.io.open_result(tmp_path / "ica.nc")["run"]).tolist() == [60, 80]
    with pytest.raises(ValueError, match="n_components must be from 1 to 59"):
        fmri.group_ica(runs, mask=mask, n_components=60)


def session(shift, n=1200):
    random = np.random.default_rng(0)
    state, x = random.random(n) < 0.7, random.normal(size=(n, 6))
    x[:, 2] += shift * state
    return x, state, np.repeat(["a", "b", "c"], n // 3)


def test_decoding_nears_the_best_possible_and_the_controls_their_closed_forms(tmp_path):
    result = fmri.decode_state(*session(2.0), select=True)
    edge = 1 - np.log(0.7 / 0.3) / 2
    best = 0.7 * stats.norm.sf(edge - 2) + 0.3 * stats.norm.cdf(edge)
    expected = {"logistic": best, "majority": 0.7, "proportional": 0.7**2 + 0.3**2}
    assert result.accuracy == pytest.approx(expected, abs=0.04)
    assert result.summary()["always_selected"] == ["2"]
    x, state, runs = session(2.0)
    f = stats.f_oneway(*(x[(runs != "a") & (state == value)] for value in (0, 1))).statistic
    result.save(tmp_path / "decoding.nc")
    saved = epi.io.open_result(tmp_path / "decoding.nc")
    np.testing.assert_allclose(saved["f_value"].sel(run="a"), f)


def test_what_holds_within_each_run_alone_is_not_learnt():
    x, state, runs = session(0.0)
    for column, run in enumerate("abc"):
        x[runs == run, column] += 6 * state[runs == run] - 3
    result = fmri.decode_state(x, state, runs, balance=True)
    assert result.accuracy["majority"] == 0.5
    assert result.accuracy["logistic"] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("state", "runs", "message"),
    [
        ([0, 1], [0, 0, 1, 1], "one value for each of 4 scans"),
        ([0, 0.4, 1, 1], [0, 0, 1, 1], "threshold it first"),
        ([0, 1, 0, 1], [0, 0, 0, 0], "2 or more runs"),
        ([0, 1, 1, 1], [0, 0, 1, 1], "run 1 has only one of the two states"),
    ],
)
def test_mistakes_are_named(state, runs, message):
    with pytest.raises(ValueError, match=message):
        fmri.decode_state(np.eye(4), state, runs)


def test_a_trial_regressor_is_the_step_response_of_two_gammas():
    found = fmri.trial_regressor([0, 20], [0, 3], n_scans=60, tr=1.0)
    since = np.arange(60) - 20
    step = (stats.gamma.cdf(since, 6) - stats.gamma.cdf(since, 16) / 6) * 6 / 5
    np.testing.assert_allclose(found, 3 * step, atol=0.03)
    with pytest.raises(ValueError, match="before the run ends at 60 s"):
        fmri.trial_regressor([0, 20_000], [0, 1], n_scans=60, tr=1.0)


def test_the_examples_solver_is_bayes_rule_over_all_signatures():
    game = runpy.run_path(str(EXAMPLE))
    likelihoods = game["score_likelihoods"](150)
    solver = game["Solver"](likelihoods)
    joint = dict.fromkeys(itertools.product(range(4), range(3)), 1.0)
    for row, score in [(0, 30), (2, 90), (1, 60)]:
        screen, _ = game["new_screen"](1, 2)
        holders = {(k, value): np.flatnonzero(screen[:, k] == value) for k, value in joint}
        joint = {key: p for key, p in joint.items() if len(holders[key]) == 1}
        rows = [sum(p for key, p in joint.items() if holders[key][0] == r) for r in range(3)]
        np.testing.assert_allclose(solver.look(screen), np.divide(rows, sum(rows)))
        solver.learn(row, score)
        for key in joint:
            joint[key] *= likelihoods[int(holders[key][0] == row), score // 10]
