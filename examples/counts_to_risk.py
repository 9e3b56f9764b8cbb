"""From yearly counts to extinction risk. The counts are simulated, from a Ricker law."""

from pathlib import Path

import structpop as sp

counts = sp.read_counts(Path(__file__).with_name("simulated_counts.csv"))
question = {"steps": 50, "threshold": 30, "rng": 1}

diffusion = sp.fit_diffusion(counts)
print("Without density dependence:", diffusion.risk(**question).summary())

laws = ("exponential", "ricker", "theta_logistic", "hassell")
ranking = sp.rank_fits([sp.fit(counts, law) for law in laws])
best = ranking.best
print(ranking.summary())
print("At its estimates:", sp.extinction_risk(best.model, **question).summary())
print("With their errors:", sp.extinction_risk(best.uncertain_model, **question).summary())

sigmas = [i / 20 for i in range(2, 15)]
by_sigma = sp.management.sweep(best.model, {"sigma": sigmas}, quantity="risk", **question)
print(
    f"The fitted sigma is {best.sigma:.2f}.",
    sp.solve_for(best.model, "sigma", risk=0.5, **question).summary(),
)

sp.plot(diffusion).figure.savefig("counts_diffusion.png")
sp.plot(ranking).figure.savefig("counts_laws.png")
sp.plot(by_sigma).figure.savefig("counts_risk_by_sigma.png")
