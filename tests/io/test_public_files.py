"""Real files, against NumPy's, SciPy's, pandas' and TVB's own readers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat
from tvb.datatypes.connectivity import Connectivity

import tvb_epi_ext as epi

pytestmark = pytest.mark.filterwarnings("ignore::tvb_epi_ext.io.FileWarning")


@pytest.mark.parametrize(
    "name",
    [
        "connectomes/connectivity_84.zip",
        "connectomes/connectivity_998.zip",
        "connectomes/ConnectivityAllen2mm.zip",
        "patient_dk84/connectivity.zip",
    ],
)
def test_archives(public_data, name):
    ours = epi.io.read_connectivity(public_data / name)
    theirs = Connectivity.from_file(str(public_data / name))
    for part in ("weights", "tract_lengths", "centres", "region_labels"):
        assert_array_equal(getattr(ours, part), getattr(theirs, part))


def test_connectomes_with_faults(public_data):
    folder = public_data / "connectomes"
    with pytest.warns(epi.io.FileWarning, match="no tract lengths"):
        assert epi.io.read_connectivity(folder / "CON02T1_TVB.zip").hemispheres.sum() == 34
    with pytest.warns(epi.io.FileWarning, match="centres.txt and centers.txt disagree"):
        epi.io.read_connectivity(folder / "two_centre_files")
    assert epi.io.read_connectivity(folder / "Connectivity_74.h5").number_of_connections == 1560
    files = [folder / f"output_Connection{kind}Matrix.csv" for kind in ("Capacity", "Distance")]
    ours = epi.io.read_connectivity(files[0], lengths=files[1])
    assert_array_equal(ours.weights, np.loadtxt(files[0], delimiter=",", skiprows=1).clip(0))
    assert ours.region_labels[0] == "132"


def test_a_subject_in_matlab_files(public_data):
    folder = public_data / "rest_hcp" / "101309"
    labels = folder.parent / "aal2_94_labels.txt"
    brain = epi.io.read_connectivity(
        folder / "DTI_CM.mat", lengths=folder / "DTI_LEN.mat", labels=labels
    )
    assert_array_equal(brain.tract_lengths, loadmat(folder / "DTI_LEN.mat")["len"])
    series = epi.io.read_series(folder / "TC_rsfMRI_REST1_LR.mat", connectivity=brain)
    assert_array_equal(series.values, loadmat(folder / "TC_rsfMRI_REST1_LR.mat")["tc"].T)
    assert series.labels[0] == "Precentral_L"


@pytest.mark.parametrize(
    ("name", "shape", "interval"),
    [
        ("ecog_pt01/pt01.npz", (3001, 84), 0.001),
        ("ecog_kramer/sz3_ict_clean.mat", (4000, 76), None),
        ("netsim/sim1.mat", (10000, 5), None),
        ("dcm_attention/DCM_1.mat:DCM.Y.y", (360, 3), None),
        ("fmri_tables/fmri_timeseries.csv", (250, 31), None),
        ("fmri_haxby/bold_moest.txt", (121, 6), None),
    ],
)
def test_series(public_data, name, shape, interval):
    series = epi.io.read_series(public_data / name)
    assert (series.values.shape, series.interval) == (shape, interval)


def test_every_bids_table(public_data):
    paths = sorted(public_data.glob("*/*.tsv"))
    assert paths
    for path in paths:
        ours, theirs = epi.io.read_table(path), pd.read_table(path)
        assert list(ours) == list(theirs)
        for name in theirs.select_dtypes("number"):
            assert_allclose(ours[name], theirs[name], rtol=1e-12)


def test_contacts_and_gains(public_data):
    (electrodes,) = (public_data / "seeg_contacts").glob("*_electrodes.tsv")
    expected = pd.read_table(electrodes)[["x", "y", "z"]].dropna()
    with pytest.warns(epi.io.FileWarning, match="declared to be in m, .* read as mm"):
        assert_allclose(epi.io.read_contacts(electrodes).positions, expected, rtol=1e-12)
    assert len(epi.io.read_contacts(electrodes.with_name("seeg_brainstorm_960.txt")).labels) == 960
    brain = epi.io.read_connectivity(public_data / "patient_dk84" / "connectivity.zip")
    path = public_data / "patient_dk84" / "gain_inv-square.mat"
    assert_array_equal(epi.io.read_gain(path, connectivity=brain), np.loadtxt(path))
