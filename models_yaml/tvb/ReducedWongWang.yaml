name: TvbReducedWongWang
description: The twin of TVB's ReducedWongWang, the mean gating of NMDA synapses.
references: ["Deco et al. 2013, J Neurosci 33(27): 11239-11252"]
parameters:
  a: {default: 0.27, doc: Gain of the firing rate}
  b: {default: 0.108, doc: Threshold of the firing rate in 1/ms}
  d: {default: 154, doc: Sharpness of that threshold in ms}
  gamma: {default: 0.641, doc: Gain from firing to gating}
  tau_s: {default: 100, doc: Decay time of the gating in ms}
  w: {default: 0.6, range: [0, 1], doc: Local recurrence}
  J_N: {default: 0.2609, doc: Synaptic current in nA}
  I_o: {default: 0.33, range: [0, 1], doc: External current in nA}
  sigma_noise: {default: 1e-9, doc: Has no effect in TVB}
derived:
  excess: a * (J_N * (w * S + c_S + local_coupling * S) + I_o) - b
  firing: excess / (1 - exp(-d * excess))
coupling:
  c_S: S_j - S_i
states:
  S: {rhs: (1 - S) * gamma * firing - S / tau_s, init: [0, 1], bounds: [0, 1]}
