"""Simulation, and what can be known exactly about it."""

from structpop.simulation.diffusion import DiffusionRisk, diffusion_risk
from structpop.simulation.elasticities import StochasticElasticity, stochastic_elasticity
from structpop.simulation.exact import ExactExtinction, Moments, exact_extinction, moments
from structpop.simulation.long_run import StochasticGrowth, stochastic_growth
from structpop.simulation.noise import Spectrum, spectral_mimicry, spectral_noise, spectral_slope
from structpop.simulation.risk import Risk, extinction_risk
from structpop.simulation.sites import SiteRisk, site_risk
from structpop.simulation.trajectories import Simulation, simulate
from structpop.simulation.uncertainty import GrowthInterval, growth_interval

__all__ = [
    "DiffusionRisk",
    "ExactExtinction",
    "GrowthInterval",
    "Moments",
    "Risk",
    "Simulation",
    "SiteRisk",
    "Spectrum",
    "StochasticElasticity",
    "StochasticGrowth",
    "diffusion_risk",
    "exact_extinction",
    "extinction_risk",
    "growth_interval",
    "moments",
    "simulate",
    "site_risk",
    "spectral_mimicry",
    "spectral_noise",
    "spectral_slope",
    "stochastic_elasticity",
    "stochastic_growth",
]
