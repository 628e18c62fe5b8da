name: TvbKuramoto
description: The twin of TVB's Kuramoto, a phase oscillator.
references: ["Kuramoto 1975, Lecture Notes in Physics 39: 420-422"]
parameters:
  omega: {default: 1, range: [0.01, 200], doc: Angular frequency in rad/ms}
coupling:
  c_theta: sin(theta_j - theta_i)
states:
  theta: {rhs: omega + c_theta + sin(local_coupling * theta), init: [0, 2 * pi]}
integration: {method: heun, dt: 0.05}
