name: TvbJansenRit
description: The twin of TVB's JansenRit, a cortical column of three populations.
references: ["Jansen and Rit 1995, Biol Cybern 73(4): 357-366"]
parameters:
  A: {default: 3.25, range: [2.6, 9.75], doc: Excitatory synaptic gain in mV}
  B: {default: 22, range: [17.6, 110], doc: Inhibitory synaptic gain in mV}
  a: {default: 0.1, doc: Excitatory rate in 1/ms}
  b: {default: 0.05, doc: Inhibitory rate in 1/ms}
  v0: {default: 5.52, doc: Firing threshold in mV}
  nu_max: {default: 0.0025, doc: Half the largest firing rate in 1/ms}
  r: {default: 0.56, doc: Slope of the sigmoid in 1/mV}
  J: {default: 135, doc: Number of synapses between populations}
  a_1: {default: 1, doc: Pyramidal to excitatory as a share of J}
  a_2: {default: 0.8, doc: Excitatory to pyramidal as a share of J}
  a_3: {default: 0.25, doc: Pyramidal to inhibitory as a share of J}
  a_4: {default: 0.25, doc: Inhibitory to pyramidal as a share of J}
  p_min: {default: 0.12, doc: Has no effect in TVB}
  p_max: {default: 0.32, doc: Has no effect in TVB}
  mu: {default: 0.22, range: [0, 0.5], doc: Mean input in 1/ms}
functions:
  S(v): 2 * nu_max / (1 + exp(r * (v0 - v)))
  synapse(gain, rate, input, potential, slope): gain * rate * input - 2 * rate * slope - rate^2 * potential
coupling:
  c_y1: y1_j - y1_i
  c_y2: y2_j  # TVB keeps a history of y2 for SigmoidalJansenRit, which reads y1 - y2
states:
  y0: {rhs: y3, init: [0, 0.1]}
  y1: {rhs: y4, init: [10, 25]}
  y2: {rhs: y5, init: [5, 15]}
  y3: synapse(A, a, S(y1 - y2), y0, y3)
  y4: synapse(A, a, mu + a_2 * J * S(a_1 * J * y0) + c_y1 + local_coupling * (y1 - y2), y1, y4)
  y5: synapse(B, b, a_4 * J * S(a_3 * J * y0), y2, y5)
outputs: [y0, y1, y2, y3]
