name: TvbEpileptorRestingState
extends: Epileptor.yaml
description: The twin of TVB's EpileptorRestingState, an Epileptor beside a planar oscillator.
references: ["Courtiol et al. 2020, J Neurosci 40(29): 5572-5588"]
parameters:
  modification: null
  tau_rs: {default: 1, doc: Ratio of the time scales of x_rs and y_rs}
  I_rs: {default: 0, doc: Input to x_rs}
  a_rs: {default: -2, range: [-5, 5], doc: Constant input to y_rs}
  b_rs: {default: -10, doc: Gain from x_rs to y_rs}
  d_rs: {default: 0.02, doc: Speed of the oscillator}
  e_rs: {default: 3, doc: Quadratic coefficient of x_rs}
  f_rs: {default: 1, doc: Cubic coefficient of x_rs}
  alpha_rs: {default: 1, doc: Gain from y_rs to x_rs}
  beta_rs: {default: 1, doc: Decay of y_rs}
  gamma_rs: {default: 1, doc: Gain of the input and the coupling}
  K_rs: {default: 1, doc: Coupling of x_rs into x_rs}
  p: {default: 0, range: [-1, 1], doc: Share of the epileptic populations in lfp}
derived:
  drive: linear_drive
  input_rs: gamma_rs * (I_rs + K_rs * c_rs) + local_coupling * x_rs
  lfp: p * (x2 - x1) + (1 - p) * x_rs
coupling:
  c_rs: x_rs_j - x_rs_i
states:
  x1: {init: [-1.8, -1.4]}
  y1: {init: [-15, -10]}
  z: {init: [3.6, 4]}
  x2: {init: [-1.1, -0.9]}
  y2: {init: [0.001, 0.01]}
  x_rs:
    rhs: d_rs * tau_rs * (alpha_rs * y_rs - f_rs * x_rs^3 + e_rs * x_rs^2 + input_rs)
    init: [-2, 4]
  y_rs: {rhs: d_rs * (a_rs + b_rs * x_rs - beta_rs * y_rs) / tau_rs, init: [-6, 6]}
outputs: [x2 - x1, z, x_rs]
