import json
import math

import pytest

import tvb_epi_ext as epi


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_new_model_runs_and_is_scanned(tvb_epi, tmp_path):
    tvb_epi("new", "Mine")
    assert tvb_epi("check", "Mine.yaml").out.startswith("Mine.yaml: ok. In 200 ms")
    assert "dw/dt = (v + a - b * w) / tau" in tvb_epi("show", "Mine.yaml").out
    printed = tvb_epi("bifurcations", "Mine.yaml", "I", "--set", "tau=10", "--interval", -1, 1)
    v = -math.sqrt(1 - 0.8 / 10)
    [hopf] = json.loads((tmp_path / "out/bifurcations/summary.json").read_text())["bifurcations"]
    assert hopf["value"] == pytest.approx((v + 0.7) / 0.8 - v + v**3 / 3)
    assert f"hopf at I = {hopf['value']:.7g}" in printed.out
    assert (tmp_path / "out/bifurcations/bifurcations.png").stat().st_size > 10_000


def test_new_never_overwrites(tvb_epi, write_model):
    path = write_model("a week's work", "Mine.yaml")
    assert "Mine.yaml exists already" in tvb_epi("new", "Mine", status=2).err
    assert path.read_text() == "a week's work"


@pytest.mark.parametrize(
    ("argument", "name"), [("lab/Slow.yml", "Slow"), ("null", "null"), ("Θ", "Θ"), ("FILE", "FILE")]
)
def test_new_names_the_model_after_its_file(argument, name):
    assert epi.load_model(epi.tools.new_model(argument)).__name__ == name


def test_new_refuses_a_bad_name_and_warns_of_a_taken_one(tvb_epi, tmp_path):
    assert "'my-model' is not a valid name" in tvb_epi("new", "my-model", status=2).err
    assert not list(tmp_path.iterdir())
    assert "Hopf is also the name of" in tvb_epi("new", "Hopf").err


def test_check_goes_on_after_a_bad_file(tvb_epi, write_model):
    write_model("name: M\nstates: {x: -y}", "bad.yaml")
    printed = tvb_epi("check", "bad.yaml", "absent.yaml", "Theta", status=2)
    assert "bad.yaml:2: unknown name 'y'" in printed.err
    assert "absent.yaml: cannot be read" in printed.err
    assert "Theta: ok" in printed.out


def test_models_lists_a_broken_file_beside_the_others(tvb_epi, write_model, monkeypatch, tmp_path):
    path = write_model("name: Broken\nstates: {x: -y}")
    monkeypatch.setenv("TVB_EPI_MODELS", str(tmp_path))
    lines = [line.split()[:4] for line in tvb_epi("models").out.splitlines()]
    assert ["Broken", "Cannot", "be", "loaded:"] in lines
    assert ["Theta", "1", "The", "canonical"] in lines
    assert epi.tools.list_models()["Broken"] == path


def test_schema(tvb_epi):
    assert json.loads(tvb_epi("schema").out)["required"] == ["name"]


def test_fixed_points(tvb_epi):
    printed = tvb_epi("fixed-points", "Hopf", "--set", "a=-0.25").out
    assert "Stable, leading eigenvalue at 159.2 Hz\n  x = 0, y = 0\n" in printed
    assert "eigenvalues per ms: -0.25 +/- 1i" in printed


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("show Hopf --format pdf", "format must be one of text, latex, jacobian, source"),
        ("bifurcations Hopf", "name the parameter to scan"),
        ("bifurcations Hopf a --variable X", "variable of interest 'X'. Did you mean 'x'?"),
        ("fixed-points Hopf --hold x", "--hold takes NAME=VALUE"),
    ],
)
def test_mistakes(tvb_epi, command, message):
    assert message in tvb_epi(*command.split(), status=2).err
