"""From data to a fitted `Model`."""

from structpop.estimation.assessment import Assessment, assess
from structpop.estimation.bayes import BayesFit, fit_bayes
from structpop.estimation.counts import Counts
from structpop.estimation.diffusion import DiffusionFit, fit_diffusion
from structpop.estimation.fitting import Fit, fit
from structpop.estimation.ranking import Ranking, rank_fits

__all__ = [
    "Assessment",
    "BayesFit",
    "Counts",
    "DiffusionFit",
    "Fit",
    "Ranking",
    "assess",
    "fit",
    "fit_bayes",
    "fit_diffusion",
    "rank_fits",
]
