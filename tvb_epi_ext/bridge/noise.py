"""The TVB ``Noise`` that has a model file's noise terms."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import Attr, HasTraits, NArray
from tvb.simulator.noise import Noise

from ..codegen.expression import number

_NO_NOISE = number(0)


class ModelNoise(Noise):  # type: ignore[misc]
    """g in dx = rhs dt + g dW is each state's ``noise``. Its strengths are model parameters."""

    kind = "noise"
    model = Attr(field_type=HasTraits, doc="The model whose noise terms and parameters are used.")
    nsig = NArray(
        default=np.array([0.5]),
        doc="As in TVB's Multiplicative, sqrt(2 nsig) scales g. The default leaves it as written.",
    )

    def gfun(self, state_variables: NDArray[np.float64]) -> NDArray[np.float64]:
        spec = self.model._spec
        terms = tuple(spec.noise.get(state, _NO_NOISE) for state in spec.states)
        return np.asarray(np.sqrt(2 * self.nsig) * self.model._evaluate(terms, state_variables))
