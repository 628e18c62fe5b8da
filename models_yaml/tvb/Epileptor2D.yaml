name: TvbEpileptor2D
extends: Epileptor.yaml
description: The twin of TVB's Epileptor2D, in which y1 is at its equilibrium and x2 is left out.
references: ["Proix et al. 2014, J Neurosci 34(45): 15009-15021"]
parameters: {s: null, Iext2: null, tau: null, aa: null, bb: null, Kf: null}
derived:
  self_gain: b * x1 - a * x1^2 if x1 < 0 else slope + 0.6 * (z - 4)^2
  y1: c - d * x1^2
coupling: {c_x2: null}
states: {x2: null, y2: null, g: null}
outputs: [x1]
