"""Simulation, and what can be known exactly about it."""

from structpop.simulation.exact import ExactExtinction, Moments, exact_extinction, moments
from structpop.simulation.trajectories import Simulation, simulate

__all__ = ["ExactExtinction", "Moments", "Simulation", "exact_extinction", "moments", "simulate"]
