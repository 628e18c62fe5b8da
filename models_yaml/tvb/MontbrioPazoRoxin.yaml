name: TvbMontbrioPazoRoxin
description: The twin of TVB's MontbrioPazoRoxin, the mean field of quadratic integrate-and-fire cells.
references: ["Montbrió, Pazó and Roxin 2015, Phys Rev X 5: 021028"]
parameters:
  tau: {default: 1, doc: Membrane time constant in ms}
  I: {default: 0, range: [-10, 10], doc: External current}
  Delta: {default: 1, range: [0, 10], doc: Half-width of the cells' excitabilities}
  J: {default: 15, range: [-25, 25], doc: Synaptic weight}
  eta: {default: -5, range: [-10, 10], doc: Centre of the cells' excitabilities}
  Gamma: {default: 0, doc: Has no effect in TVB}
  cr: {default: 1, doc: Coupling of r into V}
  cv: {default: 0, doc: Coupling of V into V}
coupling:
  c_r: r_j - r_i
  c_V: V_j - V_i
states:
  r: {rhs: (Delta / (pi * tau) + 2 * V * r) / tau, init: [0, 2], bounds: [0, null]}
  V:
    rhs: (V^2 - (pi * tau * r)^2 + eta + J * tau * r + I + cr * c_r + cv * c_V) / tau
    init: [-2, 1.5]
stimulus: [V]
integration: {method: heun, dt: 0.01}
