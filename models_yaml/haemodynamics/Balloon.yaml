name: Balloon
description: The Balloon-Windkessel model, from neural activity u to the relative BOLD signal.
references: ["Friston, Harrison and Penny 2003, NeuroImage 19(4): 1273-1302"]
time_unit: s
parameters:
  u: {default: 0, doc: Neural activity; a monitor sets it at every step}
  kappa: {default: 0.65, doc: Decay of the vasodilatory signal in 1/s}
  gamma: {default: 0.41, doc: Feedback from flow in 1/s^2}
  tau: {default: 0.98, doc: Transit time in s}
  alpha: {default: 0.32, doc: Grubb's exponent}
  rho: {default: 0.34, doc: Oxygen extraction at rest}
  V0: {default: 0.02, doc: Blood volume fraction at rest}
derived:
  outflow: v^(1 / alpha)
  extraction: 1 - exp(log(1 - rho) / f)
states:
  s: {rhs: u - kappa * s - gamma * (f - 1), init: 0, doc: Vasodilatory signal}
  f: {rhs: s, init: 1, bounds: [0.01, null], doc: Inflow; the equations need it positive}
  v: {rhs: (f - outflow) / tau, init: 1, doc: Blood volume}
  q: {rhs: (f * extraction / rho - outflow * q / v) / tau, init: 1, doc: Deoxyhaemoglobin}
outputs:
  bold: V0 * (7 * rho * (1 - q) + 2 * (1 - q / v) + (2 * rho - 0.2) * (1 - v))
integration: {method: heun, dt: 0.004}
