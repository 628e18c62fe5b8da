"""The TVB ``Coupling`` that computes a model file's coupling terms."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import Attr, HasTraits
from tvb.simulator.coupling import Coupling

from ..codegen.arrays import array_function
from ..codegen.errors import error_at
from ..codegen.expression import SOURCE
from .parameters import parameter_values, region_means


class ModelCoupling(Coupling):  # type: ignore[misc]
    """One row for each coupling term of a model. Its gains are parameters of that model."""

    kind = "coupling"
    model = Attr(field_type=HasTraits, doc="The model whose terms and parameters are used.")

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, Real | np.ndarray) and name[0] != "_" and type(self) is ModelCoupling:
            message = f"a model file's coupling has no {name!r}: its gains are the model's"
            raise error_at(None, message, "Set a parameter of sim.model instead.")
        super().__setattr__(name, value)

    def __call__(self, step: int, history: Any) -> NDArray[np.float64]:
        spec, wiring, n = self.model._spec, self.model._wiring, history.n_node
        terms = tuple(spec.terms[name] for name in wiring.terms)
        targets, sources = history.nnz_row_el_idx, history.nnz_col_el_idx
        current, delayed = history.query_sparse(step)
        mapping = self.model._region_mapping
        parameters = parameter_values(
            self.model, spec, n if mapping is None else len(mapping), terms
        )
        rows = {spec.states[state]: row for row, state in enumerate(wiring.cvar)}

        def on_edges(read: str) -> NDArray[np.float64]:
            name, at_source = read.removesuffix(SOURCE), read.endswith(SOURCE)
            if name in rows:
                value = delayed[rows[name], :, 0] if at_source else current[rows[name], targets, 0]
                return np.asarray(value, dtype=np.float64)
            value = parameters[name]
            if value.size == 1:
                return value
            per_region = value if mapping is None else region_means(value, mapping)
            return np.asarray(per_region[sources if at_source else targets])

        values = {name: on_edges(name) for term in terms for name in term.names}
        sums = np.zeros((max(len(terms), 1), n, 1))
        for row, value in enumerate(array_function(terms)(values)):
            sums[row, :, 0] = np.bincount(targets, history.nnz_weights * value, minlength=n)
        return sums

    def __str__(self) -> str:
        return f"ModelCoupling({self.model._spec.name})"


def check_coupling(coupling: Any, model: Any) -> None:
    """Refuse one of TVB's couplings where its rows would not mean what the model's terms do."""
    spec = model._spec
    if model._wiring.stock_rows is not None or isinstance(coupling, ModelCoupling):
        return
    for name, term in spec.terms.items():
        if len(states := spec.states_read(term)) != 1:
            raise error_at(
                spec.definition.declared_at[name],
                f"{type(coupling).__name__} gives one row for each state, but the coupling term "
                f"{name!r} of {spec.name} reads {', '.join(states) or 'no state'}",
                "Use coupling=model.make_coupling().",
            )
