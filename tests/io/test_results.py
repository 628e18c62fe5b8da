import pytest
import xarray as xr

import tvb_epi_ext as epi

DATASET = xr.Dataset({"onset": ("region", [1.5, 2], {"units": "seconds"})}, {"region": ["θ", "=1"]})


def test_a_result_comes_back_whole(tmp_path):
    epi.io.save_result(DATASET, tmp_path / "new" / "a.nc")
    opened = epi.io.open_result(tmp_path / "new" / "a.nc")
    xr.testing.assert_equal(opened, DATASET)
    assert opened.attrs == {"package_version": epi.__version__, "format_version": 1}


def test_a_failed_save_keeps_the_old_file(tmp_path):
    epi.io.save_result(DATASET, tmp_path / "a.nc")
    with pytest.raises(TypeError, match="Invalid value for attr"):
        epi.io.save_result(DATASET.assign_attrs(bad={}), tmp_path / "a.nc")
    xr.testing.assert_equal(epi.io.open_result(tmp_path / "a.nc"), DATASET)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


def test_a_newer_format_is_refused(tmp_path):
    epi.io.save_result(DATASET.assign_attrs(format_version=99), tmp_path / "a.nc")
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        epi.io.open_result(tmp_path / "a.nc")


def test_another_file_is_refused(tmp_path):
    (tmp_path / "a.nc").write_text("1,2")
    with pytest.raises(ValueError, match="is not a NetCDF-4 file"):
        epi.io.open_result(tmp_path / "a.nc")
