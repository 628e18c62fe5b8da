"""Ranks the regions of a simulated network, and plans a resection that spares its top region."""

import tvb_epi_ext as epi

surgery = epi.workflows.surgery
weights = surgery.scale_free_network(12, mean_degree=3, exponent=2.5)
short = {"n_steps": 100_000, "repeats": 3}  # the defaults give smaller errors

nodes = surgery.node_ictogenicity(weights, **short)
table = nodes.table()
print(f"BNI is {nodes.bni:.2f} at coupling {nodes.coupling:.1f}")
for k in range(3):
    print(
        f"Region {table['region'][k]}: NI {table['ni'][k]:.2f} ± {table['standard_error'][k]:.2f}"
    )

eloquent = table["region"][0]
plan = surgery.smallest_resection(
    weights, target=0.1, eloquent=[eloquent], coupling=nodes.coupling, **short
)
print(f"Sparing {eloquent}, resecting {', '.join(plan.regions)} leaves BNI {plan.bni_after:.2f}")
print(plan.summary()["notice"])
