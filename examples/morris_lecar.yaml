name: MorrisLecar
description: >
  A membrane with a fast calcium current and a slow potassium current in each region, coupled
  through excitatory synapses.
references: ["Morris and Lecar 1981, Biophys J 35(1): 193-213"]
parameters:
  I: {default: 38, range: [0, 150], doc: Applied current in uA/cm^2}
  C: {default: 20, doc: Capacitance in uF/cm^2}
  g_Ca: 4  # conductances in mS/cm^2
  g_K: 8
  g_L: 2
  g_syn: 0.5
  E_Ca: 120  # reversal potentials in mV
  E_K: -84
  E_L: -60
  phi: {default: 1 / 15, doc: Rate of the potassium gate in 1/ms}
  sigma: {default: 0.1, doc: Noise on V}
functions:
  gate(v, half, width): (1 + tanh((v - half) / width)) / 2
derived:
  I_ion: g_Ca * gate(V, -1.2, 18) * (V - E_Ca) + g_K * n * (V - E_K) + g_L * (V - E_L)
coupling:
  release: gate(V_j, 0, 5)
states:
  V:
    rhs: (I - I_ion - g_syn * release * V) / C
    noise: sigma
    init: [-36, -33]
  n: phi * cosh((V - 12) / 34.8) * (gate(V, 12, 17.4) - n)
outputs: [V]
integration: {method: heun, dt: 0.1}
