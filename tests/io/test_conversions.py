import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from tvb.datatypes.sensors import SensorsInternal
from tvb.datatypes.time_series import TimeSeriesRegion, TimeSeriesSEEG
from tvb.simulator.monitors import iEEG

import tvb_epi_ext as epi
from tvb_epi_ext.analyzers._signals import as_signal
from tvb_epi_ext.bridge.connectomes import connectivity_from

BRAIN = connectivity_from(np.ones((3, 3)), labels=["a", "b", "c"])
DATA = np.random.default_rng(0).normal(size=(8, 2, 3, 1))
PAIR = (102 + 4.0 * np.arange(8), DATA)
SENSORS = SensorsInternal(labels=np.array(["A1", "A2", "B1"]), locations=np.eye(3))


def saved_result(tmp_path, space, **attrs):

    coords = {"m_time": ("m_time", PAIR[0] / 1000, {"units": "s"}), "m_variable": ["x", "z"]}
    variable = (("m_time", "m_variable", space), DATA[..., 0], attrs)
    epi.io.save_result(
        xr.Dataset({"m": variable}, coords | {space: list("abc")}), tmp_path / "r.nc"
    )
    return epi.io.open_result(tmp_path / "r.nc")


def test_a_pair_and_its_saved_form_give_one_time_series(tmp_path):
    for samples in (PAIR, saved_result(tmp_path, "region")["m"]):
        series = epi.io.to_time_series(samples, connectivity=BRAIN)
        assert isinstance(series, TimeSeriesRegion)
        assert_array_equal(series.data, DATA)
        assert_allclose(series.time, PAIR[0])
        assert (series.sample_rate, series.start_time) == (250, pytest.approx(102))


def test_a_saved_variable_brings_its_labels(tmp_path):
    series = epi.io.to_time_series(saved_result(tmp_path, "region"))
    assert series.labels_dimensions["State Variable"] == ["x", "z"]
    assert as_signal(series).labels == ["a", "b", "c"]


def test_a_monitor_brings_its_sensors():
    monitor = iEEG(sensors=SENSORS, period=4.0)
    assert isinstance(epi.io.to_time_series(PAIR, monitor=monitor), TimeSeriesSEEG)
    raw = epi.io.to_raw(PAIR, monitor=monitor, scale=1e-3)
    assert (raw.ch_names, raw.get_channel_types()) == (["A1", "A2", "B1"], ["seeg"] * 3)
    assert_allclose(raw.get_data(), DATA[:, 0, :, 0].T / 1000)


def test_a_saved_variable_as_raw(tmp_path):
    result = saved_result(tmp_path, "sensor", sensor_type="seeg", period_ms=4.0)
    raw = epi.io.to_raw(result["m"][::2], variable="z")
    assert (raw.info["sfreq"], raw.get_channel_types()[0]) == (125, "seeg")
    assert_array_equal(raw.get_data(), DATA[::2, 1, :, 0].T)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([PAIR], {}, r"as in output\[0\]"),
        ([PAIR, PAIR], {}, r"as in output\[0\]"),
        ((PAIR[0] ** 2, DATA), {}, "equal steps"),
        (PAIR, {"labels": ["a"]}, "1 labels for 3 signals"),
        (PAIR, {"variable": 2}, "an index below 2, got 2"),
    ],
)
def test_what_cannot_be_converted_is_refused(samples, options, message):
    with pytest.raises(ValueError, match=message):
        epi.io.to_raw(samples, **options)


def test_our_seeg_monitor_brings_its_channels():
    monitor = epi.monitors.SEEG(gain=np.eye(4), contacts=["A1", "A2", "A3", "A4"], bipolar=True)
    raw = epi.io.to_raw(PAIR, monitor=monitor)
    assert (raw.ch_names, raw.get_channel_types()) == (["A1-A2", "A2-A3", "A3-A4"], ["seeg"] * 3)
    assert as_signal(epi.io.to_time_series(PAIR, monitor=monitor)).labels == raw.ch_names
