name: Epileptor
description: >
  Seizure onset, course and offset from a fast and an intermediate oscillator and a slow
  permittivity, through which regions are coupled. A lone region seizes for x0 above -2.06.
references:
  - "Jirsa et al. 2017, NeuroImage 145: 377-388"
  - "Jirsa et al. 2014, Brain 137(8): 2210-2230"
parameters:
  x0: {default: -1.6, range: [-3, -0.5], doc: Excitability}
  I1: {default: 3.1, range: [1.5, 5], doc: Current into the fast population}
  I2: {default: 0.45, range: [0, 1], doc: Current into the intermediate population}
  tau0: {default: 2857, range: [100, 100000], doc: Time constant of the permittivity}
  tau2: {default: 10, range: [1, 50], doc: Time constant of the intermediate population}
  gamma: {default: 0.01, range: [0, 0.1], doc: Rate of the low-pass filter g}
  b2: {default: 2, range: [0, 10], doc: Gain from g to the intermediate population}
  m: {default: 0, range: [-16, 6], doc: Linear coefficient of x1 during a seizure}
  Ks: {default: 0.2, range: [0, 20], doc: Permittivity coupling; positive values spread seizures}
  D2: {default: 0.0025, range: [0, 0.01], doc: "Noise on x2 and y2, as TVB's nsig"}
derived:
  f1: x1^3 - 3 * x1^2 if x1 < 0 else (x2 - m - 0.6 * (z - 4)^2) * x1
  f2: 0 if x2 < -0.25 else 6 * (x2 + 0.25)
  barrier: 0.1 * z^7 if z < 0 else 0
coupling:
  c_slow: x1_j - x1_i
states:
  x1:
    rhs: y1 - f1 - z + I1 + local_coupling * x1
    init: [-1.8, -1.4]
  y1:
    rhs: 1 - 5 * x1^2 - y1
    init: [-15, -10]
  z:
    rhs: (4 * (x1 - x0) - z - barrier - Ks * c_slow) / tau0
    init: [3.6, 4]
  x2:
    rhs: -y2 + x2 - x2^3 + I2 + b2 * g - 0.3 * (z - 3.5)
    noise: sqrt(2 * D2)
    init: [-1.1, -0.9]
  y2:
    rhs: (f2 - y2) / tau2
    noise: sqrt(2 * D2)
    init: [0, 0.01]
  g:
    rhs: -gamma * (g - 0.1 * x1)
    init: [-0.18, -0.14]
outputs:
  lfp: x2 - x1
  z: z
integration: {method: heun, dt: 0.05}
