name: ReducedEpileptor
description: >
  The Epileptor's slow course in two variables, without the discharges: x is near -1.5 at rest and
  positive in a seizure. A lone region seizes for x0 above -2.06.
references:
  - "Proix et al. 2014, J Neurosci 34(45): 15009-15021"
  - "Jirsa et al. 2017, NeuroImage 145: 377-388"
parameters:
  x0: {default: -1.6, range: [-3, -0.5], doc: Excitability}
  I1: {default: 3.1, range: [1.5, 5], doc: Input current}
  tau0: {default: 2857, range: [1, 100000], doc: Time constant of the permittivity}
  Ks: {default: 1, range: [0, 20], doc: Permittivity coupling; positive values spread seizures}
coupling:
  c_slow: x_j - x_i
states:
  x:
    rhs: 1 - x^3 - 2 * x^2 - z + I1 + local_coupling * x
    init: [-1.8, -1.4]
  z:
    rhs: (4 * (x - x0) - z - Ks * c_slow) / tau0
    init: [3.6, 4]
integration: {method: euler, dt: 0.05}
