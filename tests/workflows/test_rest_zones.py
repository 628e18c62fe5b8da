import numpy as np
import pytest
import xarray as xr
from networks import random_network
from scipy.stats import ranksums
from tvb.simulator.monitors import TemporalAverage

import tvb_epi_ext as epi
from tvb_epi_ext.workflows import rest
from tvb_epi_ext.workflows.rest._scenarios import settled_state

NETWORK = random_network(6)
SCAN = rest.Scan(tr=0.5, duration=40, analysis=rest.Analysis(band=None, window=10, scales=2))
ZONES = {"three": rest.Zone(ez=["r0", "r1"], pz="r2"), "one": "r4"}
OPTIONS = {"scan": SCAN, "parameters": {"model.K_rs": 3}}


def activity(name, **parameters):
    """The number of spikes in each region in 30 s, and whether it seized."""
    model = rest.scenario(name, NETWORK, ez="r0", pz=["r1"], **parameters)
    model.variables_of_interest = ("x1", "x2")
    monitors, start = [TemporalAverage(period=1.0)], settled_state(model, 6)
    sim = epi.simulator(model, NETWORK, monitors=monitors, initial_conditions=start)
    x1, x2 = epi.run(sim, simulation_length=30_000)[0][1][..., 0].swapaxes(0, 1) > 0
    return (x2[1:] & ~x2[:-1]).sum(axis=0), x1.any(axis=0)


def test_each_scenario_does_what_it_is_called():
    assert not np.any(activity("spike_free"))
    spikes, seized = activity("spikes", b2=[2.5, 2.5, 4, 4, 4, 4])
    assert spikes[0] > spikes[1] > 0
    assert not seized.any()
    assert not spikes[2:].any()
    assert spikes[0] > 2 * activity("spikes")[0][0] > 10
    assert activity("seizures")[1][[0, 2, 3, 4, 5]].tolist() == [True, False, False, False, False]


def test_a_scenario_has_the_papers_shares():
    model = rest.scenario("spikes", np.ones((4, 4)), ez=[3], pz=[0], zone_a=2, **{"model.a": 1.7})
    assert (model.p.tolist(), model.a.tolist()) == ([0.7, 0.1, 0.1, 0.9], [2, 1.7, 1.7, 2])


def test_a_simulation_starts_at_the_epileptors_equilibrium():
    x1 = np.roots([1, 2, 4, -4.1 + 4 * 2.5]).real.min()
    state = rest.bold_simulator(NETWORK, tr=1.0).current_state[:3, 0, 0]
    np.testing.assert_allclose(state, [x1, 1 - 5 * x1**2, 4 * (x1 + 2.5)], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("spiking", {}, "a scenario is one of 'spike_free', 'spikes', 'seizures'"),
        ("spikes", {}, "needs at least one region in ez"),
        ("spikes", {"ez": "R1"}, "no region is labelled 'R1'"),
        ("spikes", {"ez": "r1", "pz": [1]}, "'r1' is in both the EZ and the PZ"),
        ("spike_free", {"zone_a": 3}, "zone_a needs a zone"),
        ("spike_free", {"x0": -2}, "a scenario sets x0 itself"),
    ],
)
def test_a_wrong_scenario(name, options, message):
    with pytest.raises(ValueError, match=message):
        rest.scenario(name, NETWORK, **options)


def plain_fc(model, seed=42):
    sim = rest.bold_simulator(NETWORK, tr=0.5, model=model, seed=seed)
    return np.corrcoef(epi.run(sim, simulation_length=60_000)[0][1][40:, 0, :, 0].T)


def test_the_spiking_experiment_equals_plain_runs(tmp_path):
    result = rest.spiking_experiment(NETWORK, ZONES, b2=[2.5], store=tmp_path / "store", **OPTIONS)
    model = epi.models.ExtendedEpileptor
    control = plain_fc(model(K_rs=3))
    zone = {"x0": [-2.07, -2.07, -2.25, -2.5, -2.5, -2.5], "p": [0.9, 0.9, 0.7, 0.1, 0.1, 0.1]}
    spiking = plain_fc(model(K_rs=3, b2=[2.5, 2.5, 2.5, 4, 4, 4], **zone))
    found = result.changes.sel(zone="three", b2=2.5)
    for prefix, fc in (("", spiking), ("repeat_", plain_fc(model(K_rs=3), seed=43))):
        for name, pairs in (("within", ([0, 0, 1], [1, 2, 2])), ("to_rest", np.s_[:3, 3:])):
            now, before = fc[pairs].ravel(), control[pairs].ravel()
            assert found[f"{prefix}z_{name}"].item() == pytest.approx(ranksums(now, before)[0])
            assert found[f"{prefix}fc_{name}"].item() == pytest.approx(
                np.mean(now - before), abs=1e-4
            )
    assert np.isnan(result.changes["z_within"].sel(zone="one")).all()
    result.save(tmp_path / "zones.nc")
    xr.testing.assert_equal(epi.io.open_result(tmp_path / "zones.nc"), result.to_dataset())


def test_a_zone_at_the_controls_own_a_changes_nothing():
    result = rest.hyperexcitability_experiment(NETWORK, {"z": [0, 1, 2]}, a=[1.74, 4], **OPTIONS)
    same, raised = (result.changes.sel(zone="z", a=a) for a in (1.74, 4))
    assert [same[name] for name in ("z_within", "z_to_rest", "fcd_ks", "entropy_rmsd")] == [0] * 4
    assert raised["fc_correlation"] < 0.99


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"zones": ["r0"]}, "zones must map names to regions"),
        ({"zones": {"all": range(6)}}, "zone 'all' needs a region in its EZ, and one outside"),
        ({"b2": [2, 2]}, "b2 must be finite numbers that all differ"),
        ({"scan": rest.Scan(tr=1.0, duration=50)}, "too short for a window of 60 s"),
    ],
)
def test_a_wrong_experiment(change, message):
    with pytest.raises(ValueError, match=message):
        rest.spiking_experiment(NETWORK, **{"zones": ZONES} | change)
