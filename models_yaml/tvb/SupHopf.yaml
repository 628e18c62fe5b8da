name: TvbSupHopf
description: The twin of TVB's SupHopf, the normal form of a supercritical Hopf bifurcation.
references: ["Deco et al. 2017, Sci Rep 7: 3095"]
parameters:
  a: {default: -0.5, range: [-10, 10], doc: Distance to the bifurcation}
  omega: {default: 1, range: [0.05, 630], doc: Angular frequency in rad/ms}
derived:
  growth: a - x^2 - y^2
coupling:
  c_x: x_j - x_i
  c_y: y_j - y_i
states:
  x: {rhs: growth * x - omega * y + c_x + local_coupling * x, init: [-5, 5]}
  y: {rhs: growth * y + omega * x + c_y, init: [-5, 5]}
outputs: [x]
integration: {method: heun, dt: 0.01}
