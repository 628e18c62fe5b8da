name: BalloonSpm12
extends: Balloon.yaml
description: The Balloon model with the constants and the output, in percent, of SPM12's DCM.
references: ["Stephan et al. 2007, NeuroImage 38(3): 387-401"]
parameters:
  kappa: 0.64
  gamma: 0.32
  tau: 2
  rho: 0.4
  V0: {default: 4, doc: Blood volume at rest in percent}
  epsilon: {default: 1, doc: Ratio of intravascular to extravascular signal}
  nu0: {default: 40.3, doc: Frequency offset at the surface of a vessel in Hz}
  r0: {default: 25, doc: Slope of intravascular relaxation against extraction in Hz}
  TE: {default: 0.04, doc: Echo time in s}
derived:
  k1: 4.3 * nu0 * rho * TE
  k2: epsilon * r0 * rho * TE
outputs:
  bold: V0 * (k1 * (1 - q) + k2 * (1 - q / v) + (1 - epsilon) * (1 - v))
