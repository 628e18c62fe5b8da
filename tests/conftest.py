import os
from pathlib import Path

import pytest

from tvb_epi_ext.cli.app import main


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which is not part of the project."""
    folder = os.environ.get("TVB_EPI_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set TVB_EPI_DATA to the folder of public data sets")
    return Path(folder)


@pytest.fixture
def write_model(tmp_path):
    def write(text, name="model.yaml"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def tvb_epi(capsys):
    """Run a command in this process, check its exit status, and return what it printed."""

    def run(*arguments, status=0):
        returned = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert returned == status, printed.out + printed.err
        return printed

    return run
