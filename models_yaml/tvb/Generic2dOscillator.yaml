name: TvbGeneric2dOscillator
description: The twin of TVB's Generic2dOscillator, with a cubic and a quadratic nullcline.
references: ["Sanz-Leon et al. 2015, NeuroImage 111: 385-430"]
parameters:
  tau: {default: 1, range: [1, 5], doc: Ratio of the time scales of V and W}
  I: {default: 0, range: [-5, 5], doc: Input to V}
  a: {default: -2, range: [-5, 5], doc: Constant input to W}
  b: {default: -10, range: [-20, 15], doc: Linear gain from V to W}
  c: {default: 0, range: [-10, 10], doc: Quadratic gain from V to W}
  d: {default: 0.02, range: [0.0001, 1], doc: Speed of the whole model}
  e: {default: 3, doc: Quadratic coefficient of V}
  f: {default: 1, doc: Cubic coefficient of V}
  g: {default: 0, doc: Linear coefficient of V}
  alpha: {default: 1, doc: Gain from W to V}
  beta: {default: 1, doc: Decay of W}
  gamma: {default: 1, doc: Gain of the input and the coupling}
coupling:
  c_V: V_j - V_i
states:
  V:
    rhs: d * tau * (alpha * W - f * V^3 + e * V^2 + g * V + gamma * (I + c_V) + local_coupling * V)
    init: [-2, 4]
  W: {rhs: d * (a + b * V + c * V^2 - beta * W) / tau, init: [-6, 6]}
outputs: [V]
