"""From counts to the best law and its risk, in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from structpop.builders.laws import law_of
from structpop.errors import DataError
from structpop.estimation.bayes import BayesFit, fit_bayes
from structpop.estimation.counts import as_counts
from structpop.estimation.diffusion import DiffusionFit, fit_diffusion
from structpop.estimation.fitting import Fit, fit
from structpop.estimation.ranking import Ranking, rank_fits
from structpop.model import Model
from structpop.results import Result
from structpop.simulation import Risk, extinction_risk
from structpop.simulation.blocks import Progress
from structpop.simulation.streams import Rng, seed_from
from structpop.tables import Table

USUAL_LAWS = ("exponential", "ricker", "theta_logistic", "hassell")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment(Result):
    """The `ranking`, the `best` fit, and any `diffusion`, `posterior` and `risk`."""

    ranking: Ranking
    best: Fit
    diffusion: DiffusionFit | None
    posterior: BayesFit | None
    risk: Risk | None
    _model: Model

    @property
    def model(self) -> Model:
        """The model whose risk is given."""
        return self._model

    def summary(self) -> str:
        parts = (self.ranking, self.best, self.posterior, self.risk)
        return "\n".join(part.summary() for part in parts if part)

    def _table(self) -> Table:
        return self.ranking._table()

    def _tables(self) -> list[Table]:
        tables = [self.ranking._table(), *self.best._tables()]
        tables += [
            table for part in (self.posterior, self.diffusion) if part for table in part._tables()
        ]
        return tables + (self.risk._tables()[:2] if self.risk else [])


def assess(
    counts: Any,
    laws: Sequence[str] | None = None,
    *,
    error: str = "process",
    effects: Mapping[str, Any] | None = None,
    exclude: Sequence[float] = (),
    priors: Mapping[str, Any] | None = None,
    steps: int = 50,
    threshold: float | None = None,
    initial: float | None = None,
    replicates: int = 10_000,
    uncertainty: bool = False,
    rng: Rng = None,
    progress: Progress | None = None,
) -> Assessment:
    """Everything that ``structpop fit`` prints: fit several laws, rank them, and take the best.

    Parameters
    ----------
    laws
        By default exponential, Ricker, theta-logistic and Hassell.
    priors
        If given, even as ``{}``, the best law is also fitted by `fit_bayes`.
    threshold
        If given, the risk of the best model is simulated, with the joint `uncertainty` of its
        parameters if that is true.

    Examples
    --------
    >>> sp.estimation.assess([10, 21, 35, 62, 80, 104, 93, 101, 97]).best.law
    'ricker'
    """
    counts, seed, fits, notes = as_counts(counts), seed_from(rng), [], []
    usual = [law for law in USUAL_LAWS if law_of(law).parameters.keys() >= set(effects or ())]
    shared: dict[str, Any] = {"error": error, "effects": effects, "exclude": exclude}
    for law in (tried := [laws] if isinstance(laws, str) else laws or usual or ["ricker"]):
        try:
            fits.append((law, fit(counts, law, **shared)))
        except DataError as fault:
            if laws or law == tried[0]:
                raise
            notes.append(f"{law} is left out: {fault}")
    few = all(one.aicc == float("inf") for _, one in fits)
    ranking = rank_fits([one for _, one in fits], criterion="aic" if few else "aicc")
    law = next(law for law, one in fits if one is ranking.best)
    posterior = (
        None
        if priors is None
        else fit_bayes(counts, law, priors=priors, rng=seed, progress=progress, **shared)
    )
    diffusion = (
        fit_diffusion(counts, exclude=exclude)
        if error == "process" and ranking.best.sigma > 1e-9
        else None
    )
    chosen = posterior or ranking.best
    model, risk = chosen.uncertain_model if uncertainty else chosen.model, None
    if threshold is not None:
        risk = extinction_risk(
            model,
            steps=steps,
            threshold=threshold,
            initial=initial,
            replicates=replicates,
            rng=seed,
            progress=progress,
        )
        if not uncertainty:
            notes.append(
                "The risk takes the estimates as known; the option uncertainty includes their "
                "errors."
            )
    parts = (ranking, ranking.best, posterior, diffusion, risk)
    notes = [*(note for part in parts if part for note in part.notes), *notes]
    return Assessment(
        ranking=ranking,
        best=ranking.best,
        diffusion=diffusion,
        posterior=posterior,
        risk=risk,
        notes=tuple(dict.fromkeys(notes)),
        _model=model,
    )
