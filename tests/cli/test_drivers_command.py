import functools
import json

import nibabel
import numpy as np
import pytest

import tvb_epi_ext as epi
from tvb_epi_ext.workflows import drivers
from tvb_epi_ext.workflows.drivers._files import read_events

ONSETS = [12, 50, 95, 150, 190]


@pytest.fixture(scope="module")
def bold():
    """(scan, region) at TR 2 s from 6 s on: region 1 leads region 0 by 2 s."""
    events = epi.analyzers.event_activity(ONSETS, 12, length=260)
    late, early = (
        epi.analyzers.fmri_regressor(events, tr=2, n_scans=120, offset=t) for t in (4, 6)
    )
    return np.hstack([late, early])


@pytest.fixture
def folder(tmp_path, monkeypatch, bold):
    monkeypatch.chdir(tmp_path)
    series = bold + 0.05 * np.random.default_rng(0).standard_normal(bold.shape)
    epi.io.write_table("series.csv", {"A$": series[:, 0], "B$": series[:, 1]})
    epi.io.write_table("events.csv", {"onset": ONSETS, "duration": [12] * 5})
    return tmp_path


def summary_in(folder):
    return json.loads((folder / "out/drivers/summary.json").read_text("utf-8"))


def test_the_example_is_labelled(tvb_epi, folder, monkeypatch):
    monkeypatch.setattr(
        drivers, "simulated_run", functools.partial(drivers.simulated_run, minutes=4)
    )
    assert "Simulated example" in tvb_epi("drivers", "--seed", 200).out
    assert summary_in(folder)["simulated_example"]
    assert epi.io.open_result("out/drivers/result.nc")["free_energy"].shape == (1, 15)
    assert (folder / "out/drivers/drivers.png").stat().st_size > 10_000


def test_series_and_eeg(tvb_epi, folder):
    time = np.arange(26_000) / 100
    on = sum((time >= onset) & (time < onset + 12) for onset in ONSETS)
    noise = np.random.default_rng(0).standard_normal((len(time), 2))
    np.save("eeg.npy", noise + (4 * on * np.sin(50 * time))[:, None])
    tvb_epi("drivers", "series.csv", "--eeg", "eeg.npy", "--sfreq", 100, "--tr", 2, "--offset", 6)
    summary = summary_in(folder)
    assert summary["dcm"]["driver"] == summary["granger_deconvolved"]["driver"] == "B$"


def test_images_with_an_atlas(tvb_epi, folder, bold):
    atlas = np.zeros((6, 4, 3), dtype=np.int16)
    atlas[0], atlas[2], atlas[4] = 3, 7, 9
    nibabel.save(nibabel.Nifti1Image(atlas, np.eye(4)), "atlas.nii")
    (folder / "names.txt").write_text("late\nearly\nsilent\n")
    for run in range(2):
        data = 100 + 0.2 * np.random.default_rng(run).standard_normal((*atlas.shape, 120))
        data[0] += bold[:, 0]
        data[2] -= bold[:, 1]
        data[5] = 0
        image = nibabel.Nifti1Image(data, np.eye(4))
        image.header.set_zooms((1, 1, 1, 2))
        image.header.set_xyzt_units("mm", "sec")
        nibabel.save(image, f"run{run}.nii")
    tvb_epi(
        *("drivers", "run0.nii", "run1.nii", "--atlas", "atlas.nii", "--labels", "names.txt"),
        *("--events", "events.csv") * 2,
        *("--offset", 6, "--regions", "late, early"),
    )
    summary = summary_in(folder)
    assert summary["dcm"]["driver"] == "early"
    assert abs(summary["activation"]["t"]["silent"]) < summary["activation"]["threshold"]
    assert summary["voxel_threshold"] == pytest.approx(3.3415, abs=1e-3)  # 0.05 over 60 voxels
    significant = nibabel.load("out/drivers/activation_significant.nii.gz").get_fdata()
    np.testing.assert_array_equal(np.sign(significant), 1.0 * (atlas == 3) - (atlas == 7))


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\ttrial_type\n-2\t3\tswd\n5\t9\tblink\n8\t1.5\tswd\n",
        "Trial Type;Duration;Onset\r\nswd;3;-2\r\nswd;1,5;8\r\n",
        "-2 3 1\n8 1.5 1\n",
    ],
)
def test_events_however_they_were_saved(tmp_path, text):
    (tmp_path / "events.txt").write_text(text)
    wanted = "swd" if "swd" in text else None
    activity, zero = read_events(tmp_path / "events.txt", trial_type=wanted, start=0, end=20)
    assert zero == -2
    np.testing.assert_allclose(np.flatnonzero(activity.values), np.r_[0:30, 100:115])


def test_events_are_not_silently_dropped_or_shortened(tmp_path):
    (path := tmp_path / "events.csv").write_text("onset,trial_type\n1,swd\n5,SWD\n")
    with pytest.warns(UserWarning, match=r"\['SWD'\] are left out"):
        read_events(path, trial_type="swd", start=0, end=20)
    path.write_text("onset,end\n1,3\n5,9\n")
    with pytest.raises(ValueError, match=r"has \['end'\] but no 'duration'"):
        read_events(path, trial_type=None, start=0, end=20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--events events.csv", "give the fMRI too"),
        ("series.csv --tr 2", "either --eeg or --events"),
        ("series.csv --events events.csv", "give --tr"),
        ("series.csv series.csv --events events.csv", "--events once for each of the 2 runs"),
        ("series.csv --tr 2 --events series.csv", "needs a column 'onset'"),
        ("series.csv --tr 2 --events events.csv --trial-type swd", "has no trial_type 'swd'"),
        ("series.csv --tr 2 --events events.csv --regions A,B$", "no region is labelled 'A'"),
        ("series.csv --tr 2 --events events.csv --offset 900", "never changes during the scans"),
        ("series.csv --tr 2 --events events.csv --offset nan", "the offset is in seconds"),
        ("series.csv --tr 2 --events events.csv --sfreq 100", "go with --eeg"),
        ("run.nii --events events.csv", "needs an atlas"),
    ],
)
def test_a_mistake_is_one_message(tvb_epi, folder, arguments, message):
    assert message in tvb_epi("drivers", *arguments.split(), status=2).err
