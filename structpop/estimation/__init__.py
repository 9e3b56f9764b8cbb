"""From data to a fitted `Model`."""

from structpop.estimation.assessment import Assessment, assess
from structpop.estimation.bayes import BayesFit, fit_bayes
from structpop.estimation.counts import Counts
from structpop.estimation.diffusion import DiffusionFit, fit_diffusion
from structpop.estimation.fitting import Fit, fit
from structpop.estimation.ranking import Ranking, rank_fits
from structpop.estimation.survival import fit_survival
from structpop.estimation.transitions import Bootstrap, Transitions, fit_transitions

__all__ = [
    "Assessment",
    "BayesFit",
    "Bootstrap",
    "Counts",
    "DiffusionFit",
    "Fit",
    "Ranking",
    "Transitions",
    "assess",
    "fit",
    "fit_bayes",
    "fit_diffusion",
    "fit_survival",
    "fit_transitions",
    "rank_fits",
]
