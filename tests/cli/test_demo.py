import json

import tvb_epi_ext as epi


def test_the_hippocampus_seizes_first_and_its_bold_rises(tvb_epi, tmp_path):
    assert "Simulated example" in tvb_epi("demo", "--out", tmp_path, "--seconds", 15).out
    onsets = json.loads((tmp_path / "summary.json").read_text())["first_onset_seconds"]
    assert list(onsets)[:2] == ["rHC", "rPHC"]
    bold = epi.io.open_result(tmp_path / "result.nc")["bold"].max("scan")
    assert bold.sel(region="rHC") > 1 > 0.1 > bold.sel(region="lHC")
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_mistake_is_one_message(tvb_epi, tmp_path):
    printed = tvb_epi("demo", "--out", tmp_path, "--seconds", 0, status=2)
    assert printed.err == "error: the demo lasts from 2 to 1200 seconds, got 0.0\n"


def test_a_folder_that_cannot_be_made(tvb_epi, tmp_path):
    (tmp_path / "file").touch()
    assert "cannot write into --out" in tvb_epi("demo", "--out", tmp_path / "file", status=2).err
