name: Hopf
description: >
  The Stuart-Landau normal form of a supercritical Hopf bifurcation, coupled diffusively. For a
  above 0 a lone region circles at radius sqrt(a).
references: ["Deco et al. 2017, Sci Rep 7: 3095"]
parameters:
  a: {default: -0.5, range: [-10, 10], doc: Distance to the bifurcation}
  omega: {default: 1, range: [0, 630], doc: Angular frequency in rad/ms}
  G: {default: 0.1, range: [0, 10], doc: Global coupling}
  sigma: {default: 0.02, range: [0, 1], doc: Noise on x and y}
derived:
  growth: a - x^2 - y^2
coupling:
  c_x: G * (x_j - x_i)
  c_y: G * (y_j - y_i)
states:
  x:
    rhs: growth * x - omega * y + c_x + local_coupling * x
    noise: sigma
    init: [-0.5, 0.5]
  y:
    rhs: growth * y + omega * x + c_y
    noise: sigma
    init: [-0.5, 0.5]
outputs: [x]
integration: {method: heun, dt: 0.1}
