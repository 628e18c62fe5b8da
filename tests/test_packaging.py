import json
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
STUDY_EXTRAS = ["nibabel", "nilearn", "sklearn", "mne", "numpyro", "jax", "arviz", "distributed"]


def source_files():
    for folder, _, names in os.walk(ROOT / "tvb_epi_ext", followlinks=True):
        if "__pycache__" not in folder:
            yield from (Path(folder, name).relative_to(ROOT) for name in names)


def test_every_package_is_listed():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    found = [".".join(path.parent.parts) for path in source_files() if path.name == "__init__.py"]
    assert sorted(settings["tool"]["setuptools"]["packages"]) == sorted(found)


def test_every_public_name_loads_without_the_extras():
    script = f"""
import sys
sys.modules.update(dict.fromkeys({STUDY_EXTRAS}))
import tvb_epi_ext as epi
for package in (epi, epi.analyzers, epi.io, epi.monitors, epi.plot, epi.tools, epi.workflows):
    for name in package.__all__:
        getattr(package, name)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def call(*command, cwd):
    subprocess.run([str(part) for part in command], cwd=cwd, check=True)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_runs_the_demo(source, tmp_path):
    if source == "wheel":
        call(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        [requirement] = tmp_path.glob("*.whl")
        packed = {
            name for name in zipfile.ZipFile(requirement).namelist() if "dist-info" not in name
        }
        assert packed == {path.as_posix() for path in source_files()}
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.resolve().as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    call(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    call(tmp_path / "env/bin/pip", "install", "--quiet", "--no-compile", requirement, cwd=tmp_path)
    call(tmp_path / "env/bin/tvb-epi", "demo", "--seconds", 10, "--out", "out", cwd=tmp_path)
    assert "rHC" in json.loads((tmp_path / "out/summary.json").read_text())["first_onset_seconds"]
