"""Deterministic analysis of a model's matrix."""

from structpop.analysis.age_table import LifeTable, life_table
from structpop.analysis.curvature import (
    ResponseCurve,
    SecondDerivatives,
    response_curve,
    second_derivatives,
)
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
from structpop.analysis.experiments import Contributions, ltre, random_ltre
from structpop.analysis.growth_rates import (
    approximate_geometric_mean,
    doubling_time,
    finite_rate,
    geometric_mean,
    intrinsic_rate,
    rescale_rate,
)
from structpop.analysis.lives import LifeCourse, life_course
from structpop.analysis.overview import Overview, analyse
from structpop.analysis.pathways import Shares, elasticity_by_kind, loop_elasticities
from structpop.analysis.perturbation import Perturbation, elasticity, sensitivity
from structpop.analysis.reduction import collapse, mean_matrix
from structpop.analysis.seasons import Seasonal, seasonal
from structpop.analysis.traits import LifeHistory, life_history
from structpop.analysis.trajectory import Trajectory, project
from structpop.analysis.transient import Transients, transients

__all__ = [
    "Bifurcation",
    "Check",
    "Contributions",
    "Eigen",
    "Equilibria",
    "Finding",
    "LifeCourse",
    "LifeHistory",
    "LifeTable",
    "Lyapunov",
    "Overview",
    "Perturbation",
    "Recruitment",
    "ResponseCurve",
    "Seasonal",
    "SecondDerivatives",
    "Shares",
    "Trajectory",
    "Transients",
    "analyse",
    "approximate_geometric_mean",
    "bifurcation",
    "check",
    "collapse",
    "doubling_time",
    "eigen",
    "elasticity",
    "elasticity_by_kind",
    "equilibria",
    "finite_rate",
    "geometric_mean",
    "intrinsic_rate",
    "life_course",
    "life_history",
    "life_table",
    "loop_elasticities",
    "ltre",
    "lyapunov",
    "mean_matrix",
    "project",
    "random_ltre",
    "recruitment",
    "rescale_rate",
    "response_curve",
    "seasonal",
    "second_derivatives",
    "sensitivity",
    "transients",
]
