# Replace these equations with your own. Only 'name' and 'states' are required.
#   tvb-epi check FILE            finds mistakes and makes a trial run
#   tvb-epi show FILE             prints the equations
#   tvb-epi bifurcations FILE I   finds where a lone region starts to oscillate
name: Starter
description: A FitzHugh-Nagumo oscillator in each region, coupled through v.
references: []
time_unit: ms  # or s

# A number, or a mapping. Each can be set for every region: Model(I=[0.2, 0.5, ...]).
parameters:
  I: {default: 0.3, range: [0, 2], doc: Input current}
  a: 0.7
  b: 0.8
  tau: {default: 12.5, range: [1, 100], doc: Time constant of recovery in ms}
  G: {default: 0.1, range: [0, 1], doc: Global coupling}
  sigma: {default: 0.02, range: [0, 1], doc: Noise on v}

# Expressions are Python's arithmetic, with ^ for powers and 'a if test else b'.
functions:
  cubic(x): x - x^3 / 3

# Named expressions, in any order.
derived:
  drive: I + G * c

# Each term is summed over the sources j, times weights[i, j].
# name_j is the source's delayed value, and name_i the region's own.
coupling:
  c: v_j - v_i

# d(state) = rhs dt + noise dW
states:
  v:
    rhs: cubic(v) - w + drive
    noise: sigma
    init: [-1.5, 1.5]  # drawn from this range; or one value
    # bounds: [-3, 3]  # a clamp; null leaves a side open
  w:
    rhs: (v + a - b * w) / tau
    init: 0

# What monitors record. The first is the main signal.
outputs:
  potential: v

integration: {method: heun, dt: 0.1}  # euler, heun or rk4; dt is in time_unit
