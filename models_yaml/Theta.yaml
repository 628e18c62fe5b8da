name: Theta
description: >
  The canonical model of a saddle-node on an invariant circle. A region rests for I0 below 0, and
  spikes when noise or its neighbours carry it over the threshold.
references: ["Lopes et al. 2017, PLoS Comput Biol 13(8): e1005637"]
parameters:
  I0: {default: -1.2, range: [-4, 0], doc: Distance to the bifurcation}
  w: {default: 1, range: [0, 100], doc: Coupling; the paper's w over the number of regions}
  sigma: {default: 0.6, range: [0, 6], doc: Intensity of the white noise in the input}
functions:
  pulse(phase): 1 - cos(phase)
derived:
  theta_s: -acos((1 + I0) / (1 - I0)) if I0 < 0 else 0
coupling:
  c: pulse(theta_j - theta_s_j)
states:
  theta:
    rhs: pulse(theta) + (1 + cos(theta)) * (I0 + w * c)
    noise: sigma * (1 + cos(theta))
    init: theta_s
outputs:
  activity: pulse(theta - theta_s) / 2
integration: {method: euler, dt: 0.01}
