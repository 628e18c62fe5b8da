name: TvbWilsonCowan
description: The twin of TVB's WilsonCowan, an excitatory and an inhibitory population.
references: ["Wilson and Cowan 1972, Biophys J 12(1): 1-24"]
parameters:
  c_ee: {default: 12, doc: Gain from E to E}
  c_ei: {default: 4, doc: Gain from I to E}
  c_ie: {default: 13, doc: Gain from E to I}
  c_ii: {default: 11, doc: Gain from I to I}
  tau_e: {default: 10, doc: Time constant of E in ms}
  tau_i: {default: 10, doc: Time constant of I in ms}
  a_e: {default: 1.2, doc: Slope of the response of E}
  b_e: {default: 2.8, doc: Midpoint of the response of E}
  c_e: {default: 1, doc: Height of the response of E}
  theta_e: {default: 0, doc: Threshold of E}
  a_i: {default: 1, doc: Slope of the response of I}
  b_i: {default: 4, doc: Midpoint of the response of I}
  theta_i: {default: 0, doc: Threshold of I}
  c_i: {default: 1, doc: Height of the response of I}
  r_e: {default: 1, doc: Refractory period of E}
  r_i: {default: 1, doc: Refractory period of I}
  k_e: {default: 1, doc: Largest response of E}
  k_i: {default: 1, doc: Largest response of I}
  P: {default: 0, range: [0, 20], doc: Input to E}
  Q: {default: 0, range: [0, 20], doc: Input to I}
  alpha_e: {default: 1, doc: Gain of all input to E}
  alpha_i: {default: 1, doc: Gain of all input to I}
  shift_sigmoid: {default: true, doc: Whether no input gives no response}
functions:
  sigmoid(x, a, b): 1 / (1 + exp(a * (b - x)))
  response(x, a, b): sigmoid(x, a, b) - (sigmoid(0, a, b) if shift_sigmoid else 0)
derived:
  nearby: local_coupling * (E + I)
  x_e: alpha_e * (c_ee * E - c_ei * I + P - theta_e + c_E + nearby)
  x_i: alpha_i * (c_ie * E - c_ii * I + Q - theta_i + nearby)
coupling:
  c_E: E_j
  c_I: I_j  # TVB couples I too, but no equation reads it
states:
  E:
    rhs: ((k_e - r_e * E) * c_e * response(x_e, a_e, b_e) - E) / tau_e
    init: [0, 1]
  I:
    rhs: ((k_i - r_i * I) * c_i * response(x_i, a_i, b_i) - I) / tau_i
    init: [0, 1]
outputs: [E]
