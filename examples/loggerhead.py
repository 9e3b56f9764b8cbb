"""Protect the loggerhead's nests, or its large juveniles at sea?

The matrix is from Crouse, Crowder and Caswell (1987). The options, their costs and the starting
total are illustrative.
"""

import structpop as sp

model = sp.load("loggerhead")
nests = sp.Scenario("Protect nests", reduce_mortality={"survival_egg": 0.9}, cost=100)
at_sea = sp.Scenario(
    "Turtle excluder devices",
    reduce_mortality={"survival_large_juvenile": 0.3, "survival_subadult": 0.3},
    cost=250,
)

# The population counts as lost once fewer than 20 breeding females are left.
breeders = {"novice": 1, "remigrant": 1, "mature": 1}
options = sp.compare(
    model, [nests, at_sea], steps=50, threshold=20, weights=breeders, replicates=2000, rng=1
)
print(options, end="\n\n")
for name in ("survival_egg", "survival_large_juvenile"):
    print(sp.solve_for(model, name, growth_rate=1).summary())

sp.plot(options).figure.savefig("loggerhead_options.png")
