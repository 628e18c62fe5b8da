"""Draws from the posterior with NumPyro, in coordinates that make it round at its mode."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._extras import require
from ._generative import jax, jnp
from ._mode import Mode
from ._power import Array

numpyro = require("numpyro", "inference")

_ROUNDS = 10
_CHAINS = 2
_TREE_DEPTH = 7
_MOST_DRIFT = 0.1  # nats an unknown
_MOST_R_HAT = 1.05
_LEAST_ESS = 100


@dataclass(frozen=True, eq=False)
class Posterior:
    vectors: Array
    """(chain, draw, unknown)."""
    diagnostics: dict[str, float]
    problems: list[str]
    diverging: Any = None


def variational(
    mode: Mode, *, steps: int, draws: int, seed: int, report: Callable[[float], None]
) -> Posterior:
    """A Gaussian with the mode's correlations, fitted by stochastic gradient ascent."""
    model, (fit_key, draw_key) = _numpyro_model(mode), jax.random.split(jax.random.PRNGKey(seed))
    at_mode = numpyro.infer.init_to_value(values={"round": jnp.zeros(mode.model.size)})
    guide = numpyro.infer.autoguide.AutoNormal(model, init_loc_fn=at_mode, init_scale=0.3)
    optimizer = numpyro.optim.ClippedAdam(lambda k: 0.03 * 0.1 ** (k / steps), clip_norm=10.0)
    svi = numpyro.infer.SVI(model, guide, optimizer, numpyro.infer.Trace_ELBO())
    length = -(-steps // _ROUNDS)
    advance = jax.jit(lambda s: jax.lax.scan(lambda s, _: svi.stable_update(s), s, length=length))
    state, losses = svi.init(fit_key), []
    for _ in range(_ROUNDS):
        state, loss = advance(state)
        losses.append(np.asarray(loss))
        report(1 / _ROUNDS)
    sample = guide.sample_posterior(draw_key, svi.get_params(state), sample_shape=(1, draws))
    # Medians, because a draw in which a quiet region seizes costs hundreds of nats.
    before, after = np.nanmedian(losses[-4:-2]), np.nanmedian(losses[-2:])
    drift = float(abs(after - before) / mode.model.size)
    problems = []
    if not drift <= _MOST_DRIFT:
        problems.append(
            f"the variational fit has not converged: its ELBO still moves by {drift:.2g} nats an "
            f"unknown, above {_MOST_DRIFT}. Raise steps."
        )
    diagnostics = {"elbo": -float(after), "elbo_drift": drift}
    return Posterior(_vectors(mode, sample["round"]), diagnostics, problems)


def nuts(
    mode: Mode, *, steps: int, draws: int, seed: int, report: Callable[[float], None]
) -> Posterior:
    """Two chains of the No-U-Turn sampler, each after ``steps`` of warm-up."""
    start_key, key = jax.random.split(jax.random.PRNGKey(seed))
    kernel = numpyro.infer.NUTS(_numpyro_model(mode), max_tree_depth=_TREE_DEPTH, step_size=0.1)
    mcmc = numpyro.infer.MCMC(
        kernel,
        num_warmup=steps,
        num_samples=-(-draws // _CHAINS),
        num_chains=_CHAINS,
        chain_method="vectorized",
        progress_bar=False,
    )
    starts = 0.3 * jax.random.normal(start_key, (_CHAINS, mode.model.size))
    mcmc.run(key, init_params={"round": starts})
    vectors = _vectors(mode, mcmc.get_samples(group_by_chain=True)["round"])
    report(1)
    diverging = np.asarray(mcmc.get_extra_fields(group_by_chain=True)["diverging"])
    r_hat = float(np.max(numpyro.diagnostics.split_gelman_rubin(vectors)))
    ess = float(np.min(numpyro.diagnostics.effective_sample_size(vectors)))
    failed = {
        f"R-hat reaches {r_hat:.2f}, above {_MOST_R_HAT}": not r_hat <= _MOST_R_HAT,
        f"the effective sample size falls to {ess:.0f}, below {_LEAST_ESS}": not ess >= _LEAST_ESS,
        f"{diverging.sum()} of {diverging.size} transitions diverged": diverging.any(),
    }
    reasons = "; ".join(reason for reason, fails in failed.items() if fails)
    problems = [f"NUTS has not converged: {reasons}. Raise steps and draws."] if reasons else []
    diagnostics = {"r_hat": r_hat, "ess": ess, "divergences": float(diverging.sum())}
    return Posterior(vectors, diagnostics, problems, diverging)


def _numpyro_model(mode: Mode) -> Callable[[], None]:
    normal, generative = numpyro.distributions.Normal, mode.model

    def log_density(rounded: Any) -> Any:
        vector = rounded @ mode.root + mode.vector
        errors = normal(0.0, generative.unknowns(vector)["noise"])
        # Neighbouring times repeat each other, so each counts for a part of an observation.
        likelihood = errors.log_prob(generative.residuals(vector)) / generative.features.redundancy
        return normal().log_prob(vector).sum() + likelihood.sum()

    compiled = jax.jit(log_density)  # NumPyro's set-up would compile each operation apart

    def model() -> None:
        flat = normal(np.zeros(generative.size), 1.0).to_event(1).mask(False)
        numpyro.factor("density", compiled(numpyro.sample("round", flat)))

    return model


def _vectors(mode: Mode, rounded: Any) -> Array:
    return np.asarray(np.asarray(rounded, dtype=np.float64) @ mode.root + mode.vector)
