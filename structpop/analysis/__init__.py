"""Deterministic analysis of a model's matrix."""

from structpop.analysis.age_table import LifeTable, life_table
from structpop.analysis.diagnostics import Check, Finding, check
from structpop.analysis.eigenanalysis import Eigen, eigen
from structpop.analysis.overview import Overview, analyse
from structpop.analysis.perturbation import Perturbation, elasticity, sensitivity
from structpop.analysis.traits import LifeHistory, life_history
from structpop.analysis.trajectory import Trajectory, project

__all__ = [
    "Check",
    "Eigen",
    "Finding",
    "LifeHistory",
    "LifeTable",
    "Overview",
    "Perturbation",
    "Trajectory",
    "analyse",
    "check",
    "eigen",
    "elasticity",
    "life_history",
    "life_table",
    "project",
    "sensitivity",
]
