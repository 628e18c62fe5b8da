"""Simulators made of TVB's own parts, on an asymmetric network with delays."""

import numpy as np
from networks import random_network
from tvb.datatypes import equations, projections, region_mapping, sensors
from tvb.simulator import coupling, integrators, models, monitors, noise
from tvb.simulator.simulator import Simulator

N, DT = 11, 0.03125

# Each has one parameter that differs by region.
MODELS = {
    "Epileptor": {"x0": (-2.2, -1.6), "Ks": -0.5, "Kvf": 0.2, "Kf": 0.3},
    "Epileptor2D": {"x0": (-2.2, -1.6), "Ks": -0.5, "Kvf": 0.2},
    "EpileptorRestingState": {"a_rs": (1, 2), "Ks": -0.5, "Kvf": 0.2, "Kf": 0.3},
    "SupHopf": {"a": (-0.5, 0.5)},
    "Generic2dOscillator": {"a": (-1, 2), "d": 0.2},
    "JansenRit": {"mu": (0.1, 0.3)},
    "WilsonCowan": {"P": (0, 2)},
    "ReducedWongWang": {"w": (0.5, 1)},
    "MontbrioPazoRoxin": {"eta": (-6, -4), "cv": 0.3},
    "Kuramoto": {"omega": (0.5, 1.5)},
}
COUPLINGS = {
    "Linear": {"a": 0.2, "b": 0.05},
    "Scaling": {"a": 0.15},
    "Difference": {"a": 0.3},
    "Sigmoidal": {"cmin": -0.2, "cmax": 0.4, "midpoint": 0.1, "a": 1.5, "sigma": 0.7},
    "HyperbolicTangent": {"a": 0.1, "b": 1.2, "midpoint": 0.1, "sigma": 0.8},
    "Kuramoto": {"a": 0.4},
    "SigmoidalJansenRit": {"cmin": 0.01, "cmax": 0.3, "midpoint": 0.2, "r": 0.8, "a": 0.6},
}


def arrays(values):
    return {
        name: np.linspace(*value, N) if isinstance(value, tuple) else np.array([float(value)])
        for name, value in values.items()
    }


def stock_model(name, **values):
    return getattr(models, name)(**arrays(values))


def _by_state(n_states):
    return noise.Additive(nsig=np.linspace(1e-3, 0, n_states))


def _by_state_and_region(n_states):
    nsig = np.random.default_rng(3).uniform(0, 1e-3, (n_states, N))
    return noise.Multiplicative(nsig=nsig, b=equations.Linear(parameters={"a": 0.5, "b": 0.2}))


INTEGRATORS = {
    "Euler": lambda n: integrators.EulerDeterministic(dt=DT),
    "Heun": lambda n: integrators.HeunDeterministic(dt=DT),
    "RK4": lambda n: integrators.RungeKutta4thOrderDeterministic(dt=DT),
    "Heun additive": lambda n: integrators.HeunStochastic(dt=DT, noise=_by_state(n)),
    "Euler multiplicative": lambda n: integrators.EulerStochastic(
        dt=DT, noise=_by_state_and_region(n)
    ),
    "Heun coloured": lambda n: integrators.HeunStochastic(
        dt=DT, noise=noise.Additive(nsig=np.array([1e-3]), ntau=0.7)
    ),
}


class Peak(monitors.Monitor):
    """A user's own monitor: the largest value of each period."""

    peak = -np.inf

    def sample(self, step, state):
        self.peak = np.maximum(self.peak, state[self.voi])
        if step % self.istep == 0:
            peak, self.peak = self.peak, -np.inf
            return step * self.dt, peak
        return None


def _sensor_monitor(kind, network, **options):
    rng = np.random.default_rng(1)
    places = getattr(sensors, {"iEEG": "SensorsInternal"}.get(kind, f"Sensors{kind}"))(
        labels=np.array(list("abcd")),
        locations=rng.normal(size=(4, 3)),
        orientations=rng.normal(size=(4, 3)),
    )
    Projection = getattr(projections, f"ProjectionSurface{kind.replace('i', 'S')}")
    return getattr(monitors, kind)(
        sensors=places,
        projection=Projection(projection_data=rng.normal(size=(4, 2 * N))),
        region_mapping=region_mapping.RegionMapping(
            array_data=np.arange(2 * N) // 2, connectivity=network
        ),
        period=12 * DT,
        **options,
    )


_FIRST = np.array([0])
MONITORS = {
    "Raw": lambda network: monitors.Raw(),
    "RawVoi": lambda network: monitors.RawVoi(variables_of_interest=_FIRST),
    "SubSample": lambda network: monitors.SubSample(period=7 * DT),
    "TemporalAverage": lambda network: monitors.TemporalAverage(period=9 * DT),
    "GlobalAverage": lambda network: monitors.GlobalAverage(period=5 * DT),
    "SpatialAverage": lambda network: monitors.SpatialAverage(
        period=6 * DT, spatial_mask=np.arange(N) % 3
    ),
    "Bold": lambda network: monitors.Bold(period=4.0, hrf_length=400.0),
    "EEG": lambda network: _sensor_monitor(
        "EEG", network, reference="average", variables_of_interest=_FIRST
    ),
    "MEG": lambda network: _sensor_monitor(
        "MEG", network, obsnoise=noise.Additive(nsig=np.array([0.1]))
    ),
    "iEEG": lambda network: _sensor_monitor("iEEG", network),
    "own": lambda network: Peak(period=11 * DT),
}


def stock_network():
    network = random_network(N, longest=80 * DT)
    network.cortical = np.ones(N, bool)
    network.orientations = np.ones((N, 3))
    return network


def stock_simulator(
    model, coupled="Difference", integrator="Heun additive", watched=("Raw",), **more
):
    """``model`` is a name or an instance; the other parts are keys of the tables above."""
    model = stock_model(model, **MODELS[model]) if isinstance(model, str) else model
    network = stock_network()
    start = np.random.default_rng(2).uniform(0.05, 0.6, (90, model.nvar, N, 1))
    start[:, np.array(model.state_variables) == "z"] += 3  # near 0, Euler's method is unstable
    parts = {
        "coupling": getattr(coupling, coupled)(**arrays(COUPLINGS[coupled])),
        "integrator": INTEGRATORS[integrator](model.nvar),
        "monitors": [MONITORS[name](network) for name in watched],
        "initial_conditions": start,
    }
    return Simulator(
        model=model, connectivity=network, conduction_speed=1.0, **parts | more
    ).configure()
