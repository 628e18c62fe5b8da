import numpy as np
import pytest

import tvb_epi_ext as epi

TEXT = """\
name: Plain  # café
parameters: {on: 1e-3, no: 2, lambda: 3, I: 4, E: 5, S: 6, N: 7, beta: 8, gamma: 9, τ: 1/4}
states:
  θ: −on * θ^2 + no * lambda - I * E + S / N + beta * gamma / τ
"""
AT_TWO = -1e-3 * 4 + 6 - 20 + 6 / 7 + 72 * 4

SAVED = {
    "utf-8": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cp1252 in a comment": TEXT.encode().replace("é".encode(), b"\xe9"),
    "tabs that align": TEXT.replace(": ", ":\t").replace("\n", "\t\n\t# note\n").encode(),
    "unseen characters": TEXT.replace(" * ", "\u200b * \ufeff").replace("é", "\x85e").encode(),
    "between document marks": f"---\n{TEXT}---\n".encode(),
    "a surrogate pair": (TEXT + 'description: "\\ud835\\udf03"').encode(),
}


def slopes(model, *states):
    return model.dfun(np.reshape(np.array(states, float), (-1, 1, 1)), np.zeros((1, 1, 1))).ravel()


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(write_model, content):
    model = epi.load_model(write_model(content))()
    assert model.state_variables == ("θ",)
    assert slopes(model, 2) == pytest.approx([AT_TWO], rel=1e-14)


def test_a_power_binds_as_in_python(write_model):
    model = epi.load_model(write_model("name: M\nstates: {x: -x^2 + 2^x^2 * 3 + 2^-x}"))()
    assert slopes(model, 1.5) == pytest.approx([-(1.5**2) + 2 ** (1.5**2) * 3 + 2**-1.5])


def test_seconds_become_milliseconds(write_model):
    text = "name: M\ntime_unit: s\nstates: {x: {rhs: -5 * x, noise: 2}}\nintegration: {dt: 0.002}"
    sim = epi.simulator(write_model(text), np.zeros((1, 1)))
    assert sim.integrator.dt == 2
    assert slopes(sim.model, 1) == pytest.approx([-0.005])
    assert sim.integrator.noise.gfun(sim.current_state).item() == pytest.approx(2 / 1000**0.5)


def test_extends_overrides_adds_and_removes(write_model):
    write_model("name: A\nparameters: {a: 1, b: 2}\nstates: {x: a * x, y: b, z: 0}", "a.yaml")
    text = "name: B\nextends: a.yaml\nparameters: {a: 5}\nstates: {w: x, y: -b, z: null}"
    model = epi.load_model(write_model(text))()
    assert model.state_variables == ("x", "y", "w")
    assert slopes(model, 3, 0, 0).tolist() == [15, -2, 3]


def test_what_only_resembles_a_slip(write_model):
    text = "name: M\nextends: Hopf\nparameters: {omega2: 3, spare: 1}\nderived: {power: x^2}\n"
    model = epi.load_model(write_model(text + "states: {noise: -omega2 * noise}"))()
    assert model.state_variables == ("x", "y", "noise")


def test_no_text_becomes_code(write_model, tmp_path):
    witness = tmp_path / "ran"
    code = f"\"\"\"\\n'''\\nopen(r'{witness}', 'w')#".replace('"', '\\"')
    text = (
        f'name: exec\ndescription: "{code}"\nparameters:\n  print: {{default: 2, doc: "{code}"}}\n'
    )
    Model = epi.load_model(write_model(text + "states: {import: -print * import}"))
    sim = epi.simulator(Model, np.zeros((1, 1)), dt=0.001, initial_conditions=[1])
    epi.run(sim, simulation_length=1)
    assert sim.current_state.item() == pytest.approx(np.exp(-2), rel=1e-5)
    assert str(witness) in Model.__doc__
    assert not witness.exists()


def test_an_edited_file_is_a_new_model(write_model):
    first = epi.load_model(write_model("name: M\nstates: {x: -x}"))
    assert epi.load_model(write_model("name: M\nstates: {x: -x}")) is first
    second = epi.load_model(write_model("name: M\nstates: {x: +x}"))
    assert (slopes(first(), 2), slopes(second(), 2)) == (-2, 2)
