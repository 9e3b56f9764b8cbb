"""Is the semipalmated sandpiper declining, and which vital rate should be managed?

The rates are from Hitchcock and Gratto-Trevor (1997), Ecology 78: 522-533.
"""

import networkx as nx

import structpop as sp

# s: survival from age 0, 1, and 2 on. b: chance of breeding at age 1, 2, and 3 on. c: chicks.
rates = {"s0": 0.1293, "s1": 0.2543, "s2": 0.593, "b1": 0.25, "b2": 0.875, "b3": 0.95, "c": 1.8625}

# From vital rates by age. The builder puts the chicks' survival where the census needs it.
model = sp.leslie(
    survival=["s0", "s1", "s2", "s2"],
    birth=[0, "b1 * c", "b2 * c", "b3 * c"],
    census="pre-breeding",
    stages=["chick", "yearling", "two", "adult"],
    parameters=rates,
    name="The sandpiper",
)

# From a graph. An arrow spans a whole year, so here the chicks' survival is ours to write in.
graph = nx.DiGraph()
for stage, breeding in {"yearling": "b1", "two": "b2", "adult": "b3"}.items():
    graph.add_edge(stage, "yearling", rate=f"{breeding} * c * s0", kind="fecundity")
graph.add_edge("yearling", "two", rate="s1", kind="survival")
graph.add_edge("two", "adult", rate="s2", kind="survival")
graph.add_edge("adult", "adult", rate="s2", kind="survival")
drawn = sp.from_graph(graph, parameters=rates)

print(sp.life_table(model.with_census("post-breeding"), max_age=5), end="\n\n")
print(sp.analyse(model).summary())
print(f"The graph gives λ = {sp.eigen(drawn).growth_rate:.4f} too.")
for name in ("s0", "s1", "s2"):
    print(sp.solve_for(model, name, growth_rate=1).summary())

sp.plot(drawn).figure.savefig("sandpiper_life_cycle.png")
sp.plot(sp.elasticity(model)).figure.savefig("sandpiper_elasticity.png")
