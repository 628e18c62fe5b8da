from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tvb_epi_ext as epi
from tvb_epi_ext.workflows import vep

EZ, PZ = "Left-Hippocampus", "Left-Amygdala"


@pytest.fixture(scope="module")
def patient():
    return vep.load_patient(Path(__file__).parents[1] / "fixtures/patient/patient.yaml")


def test_the_example_has_confined_spreading_and_stimulated_seizures():
    example = vep.example_patient()
    assert example.gain.shape == (588, 76)
    example = replace(example, gain=example.gain[:2], contacts=example.contacts[:2])
    assert set(vep.simulate(example, seconds=150).recruited) == set(example.ez)
    assert set(vep.simulate(example).recruited) == {*example.ez, *example.pz}
    stimulated = vep.simulate(example, seconds=20, stimulation=vep.Stimulation("lHC", 10))
    assert stimulated.recruited == ["lHC"]
    assert 10 < stimulated.summary()["recruited"]["lHC"]["onsets"][0] < 15


def test_seizures_spread_from_column_to_row(patient):
    one_way = np.zeros((5, 5))
    one_way[1, 0] = 1
    assert vep.simulate(replace(patient, connectome=one_way)).recruited == [EZ, PZ]
    assert vep.simulate(replace(patient, connectome=one_way.T)).recruited == [EZ]


def test_resection_ends_seizures_and_disconnection_confines_them(patient):
    assert vep.simulate(patient).recruited == [EZ, PZ]
    assert vep.simulate(patient.disconnect(EZ)).recruited == [EZ]
    assert vep.simulate(patient.resect(EZ)).recruited == []


def test_sensor_noise_and_seeds(patient):
    clean, again, other = (vep.simulate(patient, seconds=30, seed=s).seeg.values for s in (1, 1, 2))
    noisy = vep.simulate(patient, seconds=30, seed=1, sensor_noise=0.2).seeg.values
    assert clean.shape == (30 * 256, 6)
    assert np.array_equal(clean, again)
    assert not np.allclose(clean, other)
    assert (noisy - clean).std() == pytest.approx(0.2 * np.median(clean.std(axis=0)), rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seconds": 0}, "seconds must be 1 or more"),
        ({"seconds": 1e7}, "would take over 2 GB"),
        ({"sensor_noise": -1}, "sensor_noise must be zero or more"),
        ({"stimulation": vep.Stimulation(PZ, 400)}, "must lie in the 300 s run"),
        ({"stimulation": vep.Stimulation(PZ, 4, duration=0)}, "a duration of 0.1 s or more"),
        ({"stimulation": vep.Stimulation(EZ, 4)}, "was resected"),
    ],
)
def test_wrong_runs(patient, options, message):
    with pytest.raises(ValueError, match=message):
        vep.simulate(patient.resect(EZ), **options)


def test_each_point_of_a_chart_is_that_patients_simulation(patient):
    grid = {"focus": [-0.3, 0.45], "other": [-0.4, -0.1], "coupling": [0.1, 3], "lesion": [0, 2]}
    chart = vep.navigation_chart(patient, grid, lesion=PZ, seconds=150, workers=1)
    for focus, other, coupling, lesion in np.ndindex(2, 2, 2, 2):
        point = chart.criteria.isel(focus=focus, other=other, coupling=coupling, lesion=lesion)
        person = replace(
            patient,
            ez={EZ: point["focus"].item()},
            other=point["other"].item(),
            coupling=point["coupling"].item(),
            lesions=(*patient.lesions, ((PZ,), point["lesion"].item())),
        )
        events = vep.simulate(person, seconds=150).seizures
        for name in ("count", "length", "delay", "frequency"):
            np.testing.assert_array_equal(point[name], getattr(events, name))
    assert chart.summary()["most_regions_recruited"] > 1
    figure = epi.plot.navigation_chart(chart, [PZ], criterion="count")
    shown = chart.criteria["count"].sel(region=PZ, focus=0.45, other=-0.1)
    np.testing.assert_array_equal(figure.axes[3].images[0].get_array(), shown)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"copling": [1]}, "Did you mean 'coupling'"),
        ({"lesion": [-1]}, "cannot be negative"),
        ({"other": []}, "needs finite numbers"),
        ({"focus": [-1.6]}, "x0 = -1.6 is 0.45"),
    ],
)
def test_wrong_grids(patient, grid, message):
    with pytest.raises(ValueError, match=message):
        vep.navigation_chart(patient, grid)
