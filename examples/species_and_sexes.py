"""Two competing species, and two sexes, in the same Model. The figures are illustrative."""

import structpop as sp

# A formula can use the abundance of any stage, so two stages can be two species.
rivals = sp.from_matrix(
    [
        ["2 / (1 + (native + 0.5 * invader) / 100)", 0],
        [0, "2 / (1 + (invader + 0.25 * native) / 100)"],
    ],
    stages=["native", "invader"],
)
path = sp.project(rivals, steps=60, initial=[80, 2])
native, invader = path.abundance[-1]
print(f"The species coexist, at {native:.0f} natives and {invader:.0f} invaders.")
sp.plot(path).figure.savefig("competition.png")

# Births are shared out between the sexes, and each female needs a male.
sexes = sp.Model(
    ["female", "male"],
    [
        sp.Birth({"female": "1.1 * min(1, male / female)"}, into={"female": 0.5, "male": 0.5}),
        sp.Survival(0.7),
    ],
    initial=[6, 6],
)
one_sex = sp.Model(["female"], [sp.Birth(0.55), sp.Survival(0.7)], initial=6)
both = sp.extinction_risk(sexes, steps=30, weights={"female": 1}, rng=1)
females = sp.extinction_risk(one_sex, steps=30, rng=1)
print(
    f"Chance sex ratios raise the risk from {females.probability[-1]:.0%} "
    f"to {both.probability[-1]:.0%}."
)
sp.plot(both, kind="curve").figure.savefig("two_sexes.png")
