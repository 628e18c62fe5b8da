import pytest

import tvb_epi_ext as epi


@pytest.fixture
def system(write_model):
    """A model class from each state's entry, with one parameter p."""

    def load(extra="", **states):
        lines = "".join(f"  {name}: {entry}\n" for name, entry in states.items())
        text = f"name: M\nparameters: {{p: 0}}\n{extra}\nstates:\n{lines}"
        return epi.load_model(write_model(text))

    return load
