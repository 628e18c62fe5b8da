name: ExtendedEpileptor
extends: Epileptor.yaml
description: >
  The Epileptor beside an oscillator near its Hopf bifurcation, which gives the 10 Hz rhythm of
  rest. A lone region oscillates by itself for a above 1.7402.
references: ["Courtiol et al. 2020, J Neurosci 40(29): 5572-5588"]
parameters:
  x0: -2.5
  tau0: 28571
  tau2: 25
  b2: 4
  Ks: 0.1
  D2: 0.00025
  a: {default: 1.74, range: [1, 2.5], doc: Excitability of the resting oscillator}
  d: {default: 0.02, range: [0.001, 1], doc: Rate of the resting oscillator}
  K_rs: {default: 1, range: [0, 50], doc: Coupling of the resting oscillators}
  p: {default: 0.1, range: [0, 1], doc: Share of the epileptic populations in the output}
  D3: {default: 0.02, range: [0, 0.1], doc: "Noise on x3, as TVB's nsig"}
coupling:
  c_rest: x3_j - x3_i
states:
  x3:
    rhs: d * (-x3^3 + 3 * x3^2 + y3 + K_rs * c_rest + local_coupling * x3)
    noise: sqrt(2 * D3)
    init: [-0.5, 0.5]
  y3:
    rhs: d * (a - 10 * x3 - y3)
    init: [-0.5, 0.5]
outputs:
  lfp: p * (x2 - x1) + (1 - p) * x3
integration: {method: heun, dt: 0.1}
