"""Deterministic analysis of a model's matrix."""

from structpop.analysis.age_table import LifeTable, life_table
from structpop.analysis.diagnostics import Check, Finding, check
from structpop.analysis.dynamics import (
    Bifurcation,
    Lyapunov,
    Recruitment,
    bifurcation,
    lyapunov,
    recruitment,
)
from structpop.analysis.eigenanalysis import Eigen, eigen
from structpop.analysis.equilibrium import Equilibria, equilibria
from structpop.analysis.growth_rates import (
    approximate_geometric_mean,
    doubling_time,
    finite_rate,
    geometric_mean,
    intrinsic_rate,
    rescale_rate,
)
from structpop.analysis.overview import Overview, analyse
from structpop.analysis.perturbation import Perturbation, elasticity, sensitivity
from structpop.analysis.traits import LifeHistory, life_history
from structpop.analysis.trajectory import Trajectory, project

__all__ = [
    "Bifurcation",
    "Check",
    "Eigen",
    "Equilibria",
    "Finding",
    "LifeHistory",
    "LifeTable",
    "Lyapunov",
    "Overview",
    "Perturbation",
    "Recruitment",
    "Trajectory",
    "analyse",
    "approximate_geometric_mean",
    "bifurcation",
    "check",
    "doubling_time",
    "eigen",
    "elasticity",
    "equilibria",
    "finite_rate",
    "geometric_mean",
    "intrinsic_rate",
    "life_history",
    "life_table",
    "lyapunov",
    "project",
    "recruitment",
    "rescale_rate",
    "sensitivity",
]
