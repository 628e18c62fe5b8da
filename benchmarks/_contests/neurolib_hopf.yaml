name: NeurolibHopf
description: The Hopf network as neurolib defines it, coupled in x and driven by two OU processes.
extends: Hopf
parameters: {a: 0.25, omega: 0.2, G: 0.6, tau_ou: 5}
coupling: {c_y: null}
states:
  x: {rhs: growth * x - omega * y + c_x + x_ou, noise: null}
  y: {rhs: growth * y + omega * x + y_ou, noise: null}
  x_ou: {rhs: -x_ou / tau_ou, noise: sigma}
  y_ou: {rhs: -y_ou / tau_ou, noise: sigma}
outputs: [x, y]
integration: {method: euler, dt: 0.1}
