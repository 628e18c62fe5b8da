import json

import numpy as np
import pytest
from slow_network import GRID, LINEAR, NETWORK, recording

import tvb_epi_ext as epi
from tvb_epi_ext.workflows.rest import _example

AXES = "--vary", "leak=1,4", "--vary", "G=0.25,4,16"
SHORT = "--tr", 0.5, "--seconds", 30, "--window", 10, "--scales", 2, "--band", 0, 0


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture
def files(write_model, tmp_path):
    """A connectome with named regions, and the options that give it and the fast model."""
    names = ",".join(NETWORK.region_labels)
    np.savetxt(tmp_path / "sc.csv", 900 * NETWORK.weights, delimiter=",", header=names, comments="")
    return "--connectivity", tmp_path / "sc.csv", "--model", write_model(LINEAR)


def test_files_give_what_python_gives(tvb_epi, files, tmp_path):
    model = epi.load_model(files[3])
    motion = np.random.default_rng(0).normal(size=400)
    bold = recording(model, seed=1) + motion[:, None]
    np.save(tmp_path / "bold.npy", bold.T)
    epi.io.write_table(tmp_path / "confounds.csv", {"motion": motion, "unused": bold[:, 0]})
    confounds = "--confounds", tmp_path / "confounds.csv", "--confound", "motion"
    out = tmp_path / "out"
    tvb_epi("rest", tmp_path / "bold.npy", "--tr", 2, *files, *AXES, *confounds, "--out", out)
    expected = epi.workflows.rest.fit_working_point(
        NETWORK, bold, tr=2.0, grid=GRID, model=model, confounds=motion
    )
    found = epi.io.open_result(out / "result.nc")["fc_correlation"]
    np.testing.assert_allclose(found, expected.maps["fc_correlation"], atol=1e-4)
    assert summary(out)["working_point"] == expected.working_point
    assert {path.name for path in out.glob("*.png")} == {"maps.png", "working_point.png"}


def test_a_directed_connectome_can_be_transposed(tvb_epi, files, tmp_path):
    assert not np.allclose(NETWORK.weights, NETWORK.weights.T)
    np.save(tmp_path / "sources_first.npy", NETWORK.weights.T)
    np.save(tmp_path / "bold.npy", recording(epi.load_model(files[3]), seed=42))
    network = "--connectivity", tmp_path / "sources_first.npy", "--transpose", *files[2:]
    point = "--vary", "leak=1", "--vary", "G=4"
    tvb_epi("rest", tmp_path / "bold.npy", "--tr", 2, *network, *point, "--out", tmp_path)
    assert summary(tmp_path)["best_fc_correlation"] == pytest.approx(1, abs=1e-6)


def test_groups_are_folders_of_results(tvb_epi, write_model, tmp_path):
    model = epi.load_model(write_model(LINEAR))
    for group, coupling in (("patients", 0.25), ("controls", 16)):
        for seed in (1, 2):
            bold = recording(model, seed=seed, G=coupling)
            epi.workflows.rest.fit_working_point(
                NETWORK, bold, tr=2.0, grid=GRID | {"model.leak": [1]}, model=model
            ).save(tmp_path / group / f"person{seed}" / "result.nc")
    folders = tmp_path / "patients", tmp_path / "controls"
    printed = tvb_epi("rest-groups", *folders, "--out", tmp_path / "out")
    assert "G: median 0.25 in patients and 16 in controls; z = -1.73, p = 0.33" in printed.out
    assert (tmp_path / "out" / "groups.png").is_file()


def test_zones_by_label(tvb_epi, files, tmp_path):
    zones = "--ez", "r0, r1", "--pz", "r2", "--each", "r5", "--vary", "a=1.74,4"
    tvb_epi("rest-zones", *files[:2], *zones, "--set", "K_rs=2", *SHORT, "--out", tmp_path)
    found = summary(tmp_path)
    assert found["parameters"]["zones"]["EZ and PZ"] == {"ez": ["r0", "r1"], "pz": ["r2"]}
    assert found["parameters"]["model"] == {"a": 1.74, "K_rs": 2}
    assert found["zones"]["r5"]["z_to_rest"][0] == 0
    assert found["zones"]["r5"]["z_within"] == [None, None]


def test_the_example_takes_another_model(tvb_epi, files, tmp_path):
    printed = tvb_epi(
        "rest", *files[2:], "--vary", "leak=1", "--vary", "G=0.1,1", "--out", tmp_path
    )
    assert "Simulated example" in printed.out
    found = summary(tmp_path)
    assert found["working_point"] == found["true_working_point"] == {"model.leak": 1, "model.G": 1}


@pytest.mark.slow
def test_the_example_recovers_its_coupling(tvb_epi, tmp_path):
    tvb_epi("rest", "--out", tmp_path)
    assert summary(tmp_path)["working_point"]["model.K_rs"] == _example.K_RS


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rest", "bold.csv"], "give the person's connectome"),
        (["rest", "--tr", 2], "give the file of BOLD too"),
        (["rest", "--model", "Hopf"], "give a grid of two parameters of Hopf"),
        (["rest", "--global-signal", "yes"], "must be 'neither', 'both' or 'simulated'"),
        (["rest-groups", "one"], "give two separate folders"),
        (["rest-groups", "one", "other"], "a group is a folder of results"),
        (["rest-zones", "--vary", "x0=1"], "--vary takes b2 or a"),
        (["rest-zones", "--pz", "rHC"], "give the regions to alter"),
        (["rest-zones", "--ez", "rHc"], "no region is labelled 'rHc'"),
    ],
)
def test_mistakes(tvb_epi, tmp_path, arguments, message):
    assert message in tvb_epi(*arguments, "--out", tmp_path, status=2).err
