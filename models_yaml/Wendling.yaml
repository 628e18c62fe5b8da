name: Wendling
description: >
  Pyramidal cells with excitatory, slow inhibitory and fast inhibitory interneurons, set just below
  the saddle-node at p = 95.41 beyond which a region spikes. Potentials are in mV.
references:
  - "Lopes et al. 2017, PLoS Comput Biol 13(8): e1005637"
  - "Wendling et al. 2002, Eur J Neurosci 15(9): 1499-1508"
time_unit: s
parameters:
  A: {default: 5, range: [2, 10], doc: Excitatory synaptic gain in mV}
  B: {default: 40, range: [0, 60], doc: Slow inhibitory synaptic gain in mV}
  G: {default: 20, range: [0, 40], doc: Fast inhibitory synaptic gain in mV}
  a: {default: 100, doc: Excitatory rate in 1/s}
  b: {default: 50, doc: Slow inhibitory rate in 1/s}
  g: {default: 500, doc: Fast inhibitory rate in 1/s}
  C1: {default: 135, doc: Contacts from pyramidal to excitatory cells}
  c2: {default: 0.8, doc: Excitatory to pyramidal as a share of C1}
  c3: {default: 0.25, doc: Pyramidal to slow inhibitory as a share of C1}
  c4: {default: 0.25, doc: Slow inhibitory to pyramidal as a share of C1}
  c5: {default: 0.3, doc: Pyramidal to fast inhibitory as a share of C1}
  c6: {default: 0.1, doc: Slow to fast inhibitory as a share of C1}
  c7: {default: 0.8, doc: Fast inhibitory to pyramidal as a share of C1}
  v0: {default: 6, doc: Firing threshold in mV}
  e0: {default: 2.5, doc: Half the largest firing rate in 1/s}
  r: {default: 0.56, doc: Slope of the sigmoid in 1/mV}
  p: {default: 94, range: [0, 200], doc: Mean input from elsewhere in 1/s}
  w: {default: 1, range: [0, 100], doc: Coupling; the paper's lambda over the number of regions}
  # A standard deviation of 5 (95.41 - 94) for an input drawn every millisecond.
  sigma: {default: 0.223, range: [0, 2], doc: Intensity of the white noise in the input}
functions:
  S(v): 2 * e0 / (1 + exp(r * (v0 - v)))
  synapse(gain, rate, input, potential, slope): gain * rate * input - 2 * rate * slope - rate^2 * potential
derived:
  v_pyramidal: z2 - z3 - z4
  firing: S(v_pyramidal)
  slow_firing: S(c3 * C1 * z1)
coupling:
  c: firing_j
states:  # they start where a lone region rests with the default parameters
  z1: {rhs: z6, init: 0.0153541}
  z2: {rhs: z7, init: 7.39513}
  z3: {rhs: z8, init: 5.989948}
  z4: {rhs: z9, init: 0.2742806}
  z5: {rhs: z10, init: 2.395979}
  z6: synapse(A, a, firing, z1, z6)
  z7:
    rhs: synapse(A, a, p + w * c + c2 * C1 * S(C1 * z1), z2, z7)
    noise: A * a * sigma
  z8: synapse(B, b, c4 * C1 * slow_firing, z3, z8)
  z9: synapse(G, g, c7 * C1 * S(c5 * C1 * z1 - z5), z4, z9)
  z10: synapse(B, b, c6 * C1 * slow_firing, z5, z10)
outputs:
  lfp: v_pyramidal
stimulus: [z2]
integration: {method: euler, dt: 0.001}
