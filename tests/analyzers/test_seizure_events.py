import numpy as np
import pytest
from numpy.testing import assert_array_equal

import tvb_epi_ext as epi


def raster(*rows):
    return np.array([[mark == "#" for mark in row] for row in rows]).T


def test_the_four_criteria():
    seizing = raster(
        "..####....##........",
        "....#.##...####.....",
        "....................",
    )
    events = epi.analyzers.seizure_events(seizing, sfreq=2)
    assert_array_equal(events.onsets[1], [2, 3, 5.5])
    assert_array_equal(events.offsets[1], [2.5, 4, 7.5])
    assert_array_equal(events.recruited, [True, True, False])
    assert_array_equal(events.length, [1.5, 3.5 / 3, np.nan])
    assert_array_equal(events.delay, [0, 0.75, np.nan])
    assert_array_equal(events.frequency, [0.2, 0.3, 0])


def test_a_seizure_that_is_cut_off_counts_but_has_no_length():
    events = epi.analyzers.seizure_events(raster("##..###..#"), sfreq=1)
    assert_array_equal(events.onsets[0], [np.nan, 4, 9])
    assert_array_equal(events.offsets[0], [2, 7, np.nan])
    assert (events.count[0], events.length[0]) == (3, 3)


def test_a_raw_signal_is_refused():
    with pytest.raises(ValueError, match="only 0 and 1"):
        epi.analyzers.seizure_events([0, 0.5, 1], sfreq=1)
