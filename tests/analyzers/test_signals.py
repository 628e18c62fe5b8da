import numpy as np
import pytest
from networks import random_network
from tvb.datatypes.time_series import TimeSeries, TimeSeriesRegion

from tvb_epi_ext.analyzers._signals import as_signal

DATA = np.random.default_rng(0).normal(size=(20, 2, 11, 1))
PAIR = 500.0 * np.arange(20), DATA


@pytest.mark.parametrize(
    "given",
    [PAIR, TimeSeries(data=DATA, sample_period=500.0), (PAIR[0], DATA[:, 0, :, 0])],
    ids=["monitor", "TimeSeries", "flat pair"],
)
def test_the_sampling_is_read(given):
    signal = as_signal(given)
    assert np.array_equal(signal.values, DATA[:, 0, :, 0])
    assert (signal.tr, signal.sfreq) == (0.5, 2)


def test_labels_come_from_the_connectivity():
    series = TimeSeriesRegion(data=DATA, connectivity=random_network())
    assert as_signal(series).labels[:2] == ["r0", "r1"]


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (PAIR, {"tr": 500}, "tr=500 contradicts the signal, which is sampled every 0.5 s"),
        (DATA, {}, "give tr, in seconds"),
        (DATA, {"tr": 0}, "tr must be a positive number"),
        ([PAIR], {}, "a run's whole output"),
        ((PAIR[0] ** 2, DATA), {}, "equal steps"),
        (DATA[..., 0], {}, r"shape \(time, region\)"),
        ([[1, 2], [3, np.nan], [5, 6]], {}, "nan at sample 1 of region '1'"),
    ],
)
def test_what_is_refused(given, options, message):
    with pytest.raises(ValueError, match=message):
        as_signal(given, **options).tr  # noqa: B018
