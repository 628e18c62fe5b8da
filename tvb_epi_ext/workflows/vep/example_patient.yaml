name: Invented patient on TVB's anatomy
connectivity: tvb_data:connectivity/connectivity_76.zip
contacts: tvb_data:sensors/seeg_588.txt
surface: tvb_data:surfaceData/cortex_16384.zip
region_mapping: tvb_data:regionMapping/regionMapping_16k_76.txt
coupling: 0.2
ez:
  rHC: 0.45
  rAMYG: 0.4
pz:
  rPHC: -0.06
  rTCV: 0
other: -0.2
lesions:
  - {regions: [rHC], scale: 2}
