name: BloodVolume
extends: Balloon.yaml
description: The Balloon model without deoxyhaemoglobin, from neural activity u to blood volume.
references: ["David et al. 2008, PLoS Biol 6(12): e315, Eq. 1"]
parameters: {rho: null, V0: null}
derived: {extraction: null}
states: {q: null}
outputs:
  bold: null
  volume: v - 1
  weighted: 1 - v  # an iron contrast agent darkens the image where volume rises
