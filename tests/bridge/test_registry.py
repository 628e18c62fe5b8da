import subprocess
import sys

import pytest

import tvb_epi_ext as epi


def test_a_file_dropped_into_a_named_folder(write_model, tmp_path, monkeypatch):
    monkeypatch.setenv("TVB_EPI_MODELS", str(tmp_path))
    assert "Mine" not in dir(epi.models)
    write_model("name: Mine\nextends: Hopf\nparameters: {a: 3}", "anything.YML")
    assert epi.models.Mine().a == 3


def test_a_file_offered_by_another_package(write_model, tmp_path, monkeypatch):
    for folder in ("lab_models", "lab-1.0.dist-info"):
        (tmp_path / folder).mkdir()
    write_model("", "lab_models/__init__.py")
    write_model("name: Offered\nstates: {u: -u}", "lab_models/offered.yaml")
    write_model("Name: lab\nVersion: 1.0\n", "lab-1.0.dist-info/METADATA")
    write_model("[tvb_epi_ext.models]\nlab = lab_models\n", "lab-1.0.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path)
    assert epi.models.Offered.state_variables == ("u",)


def test_a_name_claimed_twice_spoils_only_itself(write_model, tmp_path, monkeypatch):
    monkeypatch.setenv("TVB_EPI_MODELS", str(tmp_path))
    write_model("name: Hopf\nstates: {u: -u}")
    assert epi.models.Theta.state_variables == ("theta",)
    with pytest.raises(epi.ModelError, match="'Hopf' is also that of"):
        epi.load_model("Hopf")


def test_an_unknown_name():
    with pytest.raises(AttributeError, match=r"no model named 'Thetta'\. Did you mean 'Theta'"):
        epi.models.Thetta  # noqa: B018


def test_importing_is_silent_and_light():
    script = (
        "import sys, tvb_epi_ext; print({'numba', 'tvb', 'sympy', 'xarray'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("set()\n", "")
