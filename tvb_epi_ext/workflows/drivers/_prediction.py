"""A DCM run forwards, from given parameters."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...analyzers._signals import Signal
from ._bilinear import neural_activity
from ._dcm import checked_matrices
from ._fitting import scanned
from ._run import Run
from ._vessels import vessels_for


def predict_dcm(
    run: Run,
    *,
    a: ArrayLike,
    c: ArrayLike,
    b: ArrayLike | None = None,
    haemodynamics: str = "bold",
    parameters: Mapping[str, ArrayLike] | None = None,
) -> Signal:
    """A DCM's (scan, region) output for a run's activity, from rest (Friston et al. 2003).

    The matrices are in Hz, and laid out as for ``fit_dcm``. ``parameters`` are haemodynamic, each a
    number or one a region, and at their prior means by default. The output is a fraction of rest,
    or percent with "spm12". No gain is applied, and no drift or confound removed.
    """
    vessels, labels = vessels_for(haemodynamics), run.series.labels
    matrices = checked_matrices(run, a, b, c)
    if not ((decays := np.diag(matrices["a"])) < 0).all():
        raise ValueError(f"the diagonal of a is each region's decay, so negative; got {decays}")
    values = {}
    for name, given in {**vessels.means, **(parameters or {})}.items():
        if name not in vessels.variances:
            raise ValueError(f"parameters may set {list(vessels.variances)}, got {name!r}")
        value = np.ravel(given).astype(np.float64)
        if value.size not in (1, len(labels)) or not (value > 0).all():
            raise ValueError(f"{name} must be positive, one number or one a region; got {value}")
        values[name] = np.resize(value, (1, len(labels)))
    one_a, one_b, one_c = (matrices[name][np.newaxis] for name in "abc")
    with np.errstate(all="ignore"):
        activity = neural_activity(one_a, one_b, one_c, run._inputs(0.0), run._dt)
        output = scanned(run, vessels, activity, values)[0]
    if not np.isfinite(output).all():
        raise ValueError(
            "the prediction diverges: the network is unstable, its input too strong, or a rate "
            f"too fast for steps of {run._dt:.2g} s"
        )
    return Signal(output, labels, run.series.tr)
