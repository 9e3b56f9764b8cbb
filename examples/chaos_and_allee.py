"""The Ricker's road to chaos, and Allee effects. The figures are illustrative."""

import numpy as np

import structpop as sp

ricker = sp.count_model("ricker", r=1.9, K=100)
for r in (1.9, 2.4, 2.6, 3.0):
    print(f"r = {r}: {sp.analysis.lyapunov(ricker.with_parameters(r=r)).summary()}")
road = sp.analysis.bifurcation(ricker, "r", np.linspace(1.5, 3.6, 700))
sp.plot(road).figure.savefig("ricker_bifurcation.png")
cobweb = sp.analysis.recruitment(ricker.with_parameters(r=2.4), initial=10)
sp.plot(cobweb).figure.savefig("ricker_cobweb.png")

# a is the growth factor of a tiny population. Below 1, the effect is strong: it has a threshold.
for effect, a in {"Weak": 1.1, "Strong": 0.5}.items():
    allee = sp.count_model("allee", a=a, r=3, A=50, b=0.005)
    print(f"{effect} Allee effect: {sp.analysis.equilibria(allee).summary()}")
sp.plot(sp.analysis.equilibria(allee)).figure.savefig("allee_equilibria.png")
