"""Why variation slows growth, and why runs of bad years raise risk. The rates are illustrative."""

import matplotlib.pyplot as plt
import numpy as np

import structpop as sp

# Growth multiplies, so the typical population follows the geometric mean of the factors.
factors = [1.4, 0.65]
model = sp.count_model(factors=factors, initial=100)
geometric = sp.analysis.geometric_mean(factors)
print(
    f"The factors' arithmetic mean is {np.mean(factors):.3f}, and geometric mean {geometric:.3f}."
)
print(sp.stochastic_growth(model, rng=1).summary())

ax = sp.plot(sp.extinction_risk(model, steps=60, threshold=5, rng=1), kind="fan", log=True)
ax.plot(100 * np.mean(factors) ** np.arange(61), color="black", linestyle=":")
ax.text(60, 100 * np.mean(factors) ** 60, "mean", ha="right", va="bottom")
ax.figure.savefig("variation_means.png")

# The same amount of noise in another order: white noise has no memory, and red noise has.
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, (colour, memory) in zip(axes, {"White": 0.0, "Red": 0.7}.items(), strict=True):
    noise = sp.Environment(autocorrelation=memory)
    model = sp.count_model("ricker", r=0.3, K=100, sigma=0.25, initial=100, environment=noise)
    risk = sp.extinction_risk(model, steps=50, threshold=10, rng=1)
    print(f"{colour} noise: {risk.summary()}")
    sp.plot(risk, ax, kind="fan", log=True).set_xlabel(f"Time (years), in {colour.lower()} noise")
axes[0].set_ylim(1, 1000)
figure.savefig("variation_colour.png")
