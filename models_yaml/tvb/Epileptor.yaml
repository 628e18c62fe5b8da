name: TvbEpileptor
description: The twin of TVB's Epileptor. With its signs, a negative Ks spreads seizures.
references: ["Jirsa et al. 2014, Brain 137(8): 2210-2230"]
parameters:
  a: {default: 1, doc: Cubic coefficient of x1}
  b: {default: 3, doc: Quadratic coefficient of x1}
  c: {default: 1, doc: Constant input to y1}
  d: {default: 5, doc: Quadratic gain from x1 to y1}
  r: {default: 0.00035, doc: Rate of the permittivity}
  s: {default: 4, doc: Has no effect in TVB}
  x0: {default: -1.6, range: [-3, -1], doc: Excitability}
  Iext: {default: 3.1, range: [1.5, 5], doc: Current into the fast population}
  slope: {default: 0, range: [-16, 6], doc: Linear coefficient of x1 during a seizure}
  Iext2: {default: 0.45, range: [0, 1], doc: Current into the intermediate population}
  tau: {default: 10, doc: Time constant of y2}
  aa: {default: 6, doc: Gain from x2 to y2}
  bb: {default: 2, doc: Gain from g to x2}
  Kvf: {default: 0, doc: Coupling of x1 into x1}
  Kf: {default: 0, doc: Coupling of x2 into x2}
  Ks: {default: 0, doc: Coupling of x1 into z}
  tt: {default: 1, doc: Speed of the whole model}
  modification: {default: false, doc: Whether z follows a sigmoid of x1 rather than a line}
derived:
  self_gain: b * x1 - a * x1^2 if x1 < 0 else slope - x2 + 0.6 * (z - 4)^2
  linear_drive: 4 * (x1 - x0) - (0.1 * z^7 if z < 0 else 0)
  drive: x0 + 3 / (1 + exp(-10 * (x1 + 0.5))) if modification else linear_drive
coupling:
  c_x1: x1_j - x1_i
  c_x2: x2_j - x2_i
states:
  x1:
    rhs: tt * (y1 - z + Iext + Kvf * c_x1 + self_gain * x1 + local_coupling * x1)
    init: [-2, 1]
  y1: {rhs: tt * (c - d * x1^2 - y1), init: [-20, 2]}
  z: {rhs: tt * r * (drive - z + Ks * c_x1), init: [2, 5]}
  x2:
    rhs: tt * (x2 - x2^3 - y2 + Iext2 + bb * g - 0.3 * (z - 3.5) + Kf * c_x2)
    init: [-2, 0]
  y2: {rhs: tt * ((0 if x2 < -0.25 else aa * (x2 + 0.25)) - y2) / tau, init: [0, 2]}
  g: {rhs: tt * 0.01 * (0.1 * x1 - g), init: [-1, 1]}
outputs: [x2 - x1, z]
integration: {method: heun, dt: 0.05}
