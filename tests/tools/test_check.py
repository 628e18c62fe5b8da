from pathlib import Path

import pytest

import tvb_epi_ext as epi

SHIPPED = Path(__file__).parents[2] / "models_yaml"


@pytest.mark.parametrize(
    "name",
    [
        "Theta.yaml",
        *(
            pytest.param(str(path.relative_to(SHIPPED)), marks=pytest.mark.slow)
            for path in sorted(SHIPPED.rglob("*.yaml"))
            if path.stem != "Theta"
        ),
    ],
)
def test_a_shipped_file_passes(name):
    report = epi.tools.check_model(SHIPPED / name)
    assert report.errors == ()
    assert name.startswith("tvb") or report.warnings == ()  # twins keep TVB's idle parameters


def test_all_errors_come_at_once(write_model):
    path = write_model("name: M\nparameters: {tau: 1}\nstates:\n  x: -x / tua\n  y: foo(x)\n")
    report = epi.tools.check_model(path)
    assert not report
    assert [error.split("\n")[0] for error in report.errors] == [
        f"{path}:4: unknown name 'tua'",
        f"{path}:5: unknown function 'foo'",
    ]


def test_unused_names_and_defaults_out_of_range(write_model):
    path = write_model(
        """\
name: M
parameters:
  shadowed: 1
  only_in_idle: 1
  at_source: {default: [1, 2, 3], range: [0, 2]}
  start: 1
functions:
  decay(shadowed): -shadowed
  spare(): 1
derived:
  idle: only_in_idle * spare()
coupling:
  c: at_source_j * x_j
  unread: x_j
states:
  x: {rhs: decay(x) + c, init: start}
"""
    )
    report = epi.tools.check_model(path)
    assert report.ok
    assert "on 3 regions" in report.trial
    assert [warning.removeprefix(f"{path}:") for warning in report.warnings] == [
        "3: unused parameter 'shadowed'",
        "4: unused parameter 'only_in_idle'",
        "11: unused derived value 'idle'",
        "14: unused coupling term 'unread'",
        "9: unused function 'spare'",
        "5: the default of 'at_source', 1 to 3 in 3 regions, is outside its range [0, 2]",
    ]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("states: {x: {rhs: x^2, init: 1}}", "diverged at"),
        ("states: {x: -log(x)}", "the rate of 'x' is not finite at the initial conditions"),
        ("states: {x: -1}\noutputs: {root: sqrt(x)}", "the output 'root' is not finite at 0.1 ms"),
        ("states: {x: {rhs: 1, noise: 1}}\nintegration: {method: rk4}", "no rk4 with noise"),
        ("parameters: {a: [1, 2], b: [1, 2, 3]}\nstates: {x: a + b}", "M.a has 2 values"),
    ],
)
def test_the_trial_run_fails(write_model, body, message):
    [error] = epi.tools.check_model(write_model(f"name: M\n{body}")).errors
    assert "the trial run failed" in error
    assert message in error
