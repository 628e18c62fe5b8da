import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import tvb_epi_ext as epi
from tvb_epi_ext.bridge.connectomes import connectivity_from

pytestmark = pytest.mark.filterwarnings("error::tvb_epi_ext.io.FileWarning")

LABELS = ["rHC", "lHC", "T"]
VALUES = np.random.default_rng(0).normal(size=(10, 3))
FRAME = pd.DataFrame(VALUES, columns=LABELS)
TIMES = 0.72 * np.arange(10)
BRAIN = connectivity_from(np.ones((3, 3)), labels=LABELS)


def odd(message):
    return pytest.warns(epi.io.FileWarning, match=message)


@pytest.fixture
def read(tmp_path):
    def read(frame, *, index=False, header=True, **options):
        pd.DataFrame(frame).to_csv(tmp_path / "s.csv", index=index, header=header)
        return epi.io.read_series(tmp_path / "s.csv", **options)

    return read


@pytest.mark.parametrize(
    ("frame", "layout"),
    [
        (FRAME, {}),
        (FRAME, {"index": True}),
        (FRAME.T, {"index": True}),
        (FRAME.T, {"index": True, "header": False}),
        (FRAME.T.add_prefix("V"), {"index": True}),
        (FRAME.rename(index="scan{}".format), {"index": True}),
        (VALUES, {"header": False, "connectivity": BRAIN}),
        (VALUES.T, {"header": False, "connectivity": BRAIN}),
        (VALUES.T, {"header": False, "labels": LABELS}),
    ],
)
def test_labels_or_the_connectome_decide_the_orientation(read, frame, layout):
    series = read(frame, tr=2.0, **layout)
    assert_array_equal(series.values, VALUES)
    assert (series.labels, series.interval) == (LABELS, 2.0)


def test_a_doubtful_orientation_names_the_option(read):
    with pytest.raises(ValueError, match="Give the orientation: time-by-region or region-by-time"):
        read(VALUES[:3], header=False, connectivity=BRAIN)
    with pytest.raises(ValueError, match="5 rows and 3 columns, and nothing says which"):
        read(VALUES[:5], header=False)
    with odd("read as region-by-time, with 3 regions; give the orientation"):
        assert_array_equal(read(VALUES.T, header=False).values, VALUES)
    assert_array_equal(read(VALUES, header=False, orientation="region-by-time").values, VALUES.T)


@pytest.mark.parametrize("ids", [[0, 1, 2], [1, 2, 3], [53, 17, 1028]])
@pytest.mark.parametrize("brain", [BRAIN, None])
def test_a_header_of_ids_is_not_a_sample(read, ids, brain):
    frame = pd.DataFrame(VALUES, columns=ids)
    with pytest.warns(epi.io.FileWarning) as caught:
        assert_array_equal(read(frame, connectivity=brain).values, VALUES)
    assert "was read as labels, not as data" in str(caught[0].message)


@pytest.mark.parametrize("level", [0, 9000])
def test_ids_over_whole_numbers_are_at_least_doubted(read, level):
    frame = pd.DataFrame((level + 100 * VALUES).astype(int), columns=[53, 17, 1028])
    with odd("read as data, though it could be ids"):
        read(frame, connectivity=BRAIN)


def test_an_index_that_makes_up_for_a_missing_region_is_doubted(read):
    with odd("could be ids. If it is, a region is missing"):
        read(VALUES[:, :2], index=True, header=False, connectivity=BRAIN)


def test_a_first_sample_of_zeros_and_a_ramp_are_data(read):
    for values in (np.vstack([np.zeros(3), VALUES]), np.arange(30).reshape(10, 3)):
        assert_array_equal(read(values, header=False, connectivity=BRAIN).values, values)


def test_regions_are_put_in_the_connectomes_order(read):
    with odd("left out WM"), odd("matched by label"):
        series = read(FRAME.assign(WM=0.5)[["WM", "T", "rHC", "lHC"]], connectivity=BRAIN)
    assert_array_equal(series.values, VALUES)
    assert_array_equal(read(FRAME.rename(columns=str.upper), connectivity=BRAIN).values, VALUES)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME[["rHC", "lHC"]], "has 2 regions, but 3 are needed: it lacks T"),
        (FRAME[["rHC", "lHC"]].add_prefix("x")[:3], "has 2 regions, but 3 are needed"),
        (FRAME.set_axis(["lHC", "rHC", "U"], axis=1), "in another order, and lacks T"),
    ],
)
def test_other_regions_than_the_connectomes_are_refused(read, frame, message):
    with pytest.raises(ValueError, match=message):
        read(frame, connectivity=BRAIN)


@pytest.mark.parametrize(
    ("heading", "times"), [("time (s)", TIMES), ("Time_ms", 1000 * TIMES), ("seconds", TIMES + 9)]
)
def test_a_column_of_times_gives_the_sampling(read, heading, times):
    frame = FRAME.assign(**{heading: times})
    for series in (read(frame), read(frame.T, index=True, header=False)):
        assert_array_equal(series.values, VALUES)
        assert_allclose(series.interval, 0.72)
    with pytest.raises(ValueError, match=r"sampled every 0.72 s .* contradicts the given 2 s"):
        read(frame, tr=2.0)


def test_times_without_a_unit(read):
    with odd("no unit, and were read as seconds"):
        assert read(FRAME.assign(time=TIMES)).interval == 0.72
    assert read(FRAME.assign(time=1000 * TIMES), tr=0.72).interval == 0.72
    with odd(r"the first column \(0, 0.72.* not as data"):
        series = read(np.column_stack([TIMES, VALUES]), header=False, connectivity=BRAIN)
    assert_array_equal(series.values, VALUES)
    assert series.interval is None


def test_a_missing_sample_is_refused(read):
    with pytest.raises(ValueError, match=r"equal steps, but sample 5 is at 3.6, after 2.16"):
        read(FRAME.assign(time_s=TIMES).drop(4))


def test_variables_give_the_labels_and_the_sampling(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"x": VALUES.T, "fs": 250, "ch_names": LABELS})
    series = epi.io.read_series(tmp_path / "s.mat")
    assert_array_equal(series.values, VALUES)
    assert (series.labels, series.sfreq) == (LABELS, 250)


def test_the_connectome_chooses_among_variables(tmp_path):
    np.savez(tmp_path / "s.npz", a=VALUES, b=np.ones((10, 6)), fc=np.eye(3))
    assert_array_equal(epi.io.read_series(tmp_path / "s.npz", connectivity=BRAIN).values, VALUES)
    with pytest.raises(ValueError, match="Name the variable"):
        epi.io.read_series(tmp_path / "s.npz")
    chosen = epi.io.read_series(tmp_path / "s.npz", variable="b", orientation="time-by-region")
    assert chosen.values.shape == (10, 6)
