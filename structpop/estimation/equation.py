"""A growth law made ready to fit: its unknowns, on scales that suit the data."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from structpop.builders.columns import simplified
from structpop.builders.laws import LAWS, Coefficient, law_of
from structpop.errors import DataError, ModelError, unknown
from structpop.estimation.counts import Counts, covariate_name
from structpop.model.formula import Formula, combine, lagged, parse
from structpop.model.validation import is_list, mapping, text
from structpop.tables import Array


def covariate_of(name: str) -> str:
    """The covariate that a name such as lag(rain) refers to."""
    return name[4:-1] if name.startswith("lag(") else name


def _resolved(counts: Counts, given: Any) -> str:
    """A covariate, or its lag, as formulas name it."""
    lag = re.fullmatch(r"\s*lag\((.*)\)\s*", text(given, "an effect"))
    name = covariate_name(lag[1] if lag else given)
    alike = [
        known
        for known in (*counts.covariates, *counts._unreadable)
        if simplified(known) == simplified(name)
    ]
    name = name if name in alike or not alike else alike[0]
    if name in counts._unreadable:
        raise DataError(f"covariate {name!r} cannot be used: {counts._unreadable[name]}")
    if name not in counts.covariates and name != "t":
        raise DataError(
            f"{unknown('covariate', name, counts.covariates)} Add it as a column of the counts."
        )
    return lagged(name) if lag else name


def _units(formula: Formula, names: list[str]) -> dict[str, int] | None:
    """The power of abundance in each parameter's unit that makes the formula free of the unit."""
    if len(names) > 7:
        return None
    powers = np.array(
        sorted(itertools.product((0, 1, -1, -2), repeat=len(names)), key=np.count_nonzero)
    )
    values = {name: 0.4 + 0.1 * np.sqrt(i + 2) for i, name in enumerate(sorted(formula.names))} | {
        "N": 0.21
    }
    scaled = values | {name: values[name] * 1.7 ** powers[:, i] for i, name in enumerate(names)}
    same = np.isclose(formula(scaled | {"N": 0.21 * 1.7}), formula(values), rtol=1e-9, atol=0)
    return dict(zip(names, powers[np.argmax(same)].tolist(), strict=True)) if np.any(same) else None


class Equation:
    """The growth factor as a formula of unknowns, and the coordinates z that a fit searches.

    A parameter, or its log if it is positive, is ``offset + mixing @ z``. The coordinates are
    about 1 in size whatever the units of the counts and covariates.
    """

    def __init__(
        self, counts: Counts, law: str, effects: Any, starts: bool, positive: Collection[str] = ()
    ) -> None:
        """`starts` adds the first abundance, N0; `positive` names further positive parameters."""
        chosen = law_of(law)
        self.label = next((name for name, known in LAWS.items() if known is chosen), law)
        self.formula = parse(chosen.factor)
        if chosen.ceiling:
            self.formula = combine("min", self.formula, combine("/", chosen.ceiling, "N"))
        self.has_units = True
        kinds = dict(chosen.parameters) or self._formula_parameters(counts)
        self.scale = float(np.nanmean(counts.count))
        self.effects: dict[str, tuple[str, str]] = {}  # by slope: its intercept and covariate
        self.kinds: dict[str, Coefficient] = {}
        effects = mapping(effects, "effects")
        for name in effects.keys() - kinds.keys():
            raise ModelError(f"effects: {unknown('parameter', name, kinds)}")
        for name, kind in kinds.items():
            if name in effects:
                self._add_effects(counts, name, kind, effects[name])
            else:
                self.kinds[name] = Coefficient(kind.positive or name in positive, kind.unit)
        if starts:
            self.kinds["N0"] = Coefficient(unit=1)
        self.names = list(self.kinds)
        if not self.names:
            raise ModelError(f"the formula {law!r} has no parameters to fit. Name at least one.")
        self.inputs = sorted(self.formula.names - {"N", *self.names})
        self.logged = np.array([kind.positive for kind in self.kinds.values()])
        self.intercepts = np.isin(self.names, [intercept for intercept, _ in self.effects.values()])
        self.slopes = np.isin(self.names, list(self.effects))
        self._scale_coordinates(counts)

    def _formula_parameters(self, counts: Counts) -> dict[str, Coefficient]:
        ordered = list(dict.fromkeys(re.findall(r"lag\(\w+\)|\w+", str(self.formula))))
        names = []
        for name in (name for name in ordered if name in self.formula.names - {"N", "t"}):
            if (
                name != covariate_of(name)
                or name in counts.covariates
                or name in counts._unreadable
            ):
                self.formula = self.formula.substitute({name: _resolved(counts, name)})
            elif name in ("sigma", "N0", "noise"):
                raise ModelError(
                    f"{name} is a name that the fit itself uses. Rename it in the formula."
                )
            else:
                names.append(name)
        units = _units(self.formula, names) if names else {}
        self.has_units = units is not None
        return {name: Coefficient(False, (units or {}).get(name, 0)) for name in names}

    def _add_effects(self, counts: Counts, name: str, kind: Coefficient, given: Any) -> None:
        intercept, terms = f"{name}_intercept", []
        self.kinds[intercept] = Coefficient(False, kind.unit)
        for covariate in (
            _resolved(counts, item) for item in (given if is_list(given) else [given])
        ):
            slope = f"{name}_{covariate_name(covariate)}"
            self.kinds[slope] = Coefficient(False)
            self.effects[slope] = (intercept, covariate)
            terms.append(("*", slope, covariate))
            self.label += f", {name} on {covariate}"
        self.formula = self.formula.substitute({name: ("exp", ("+", intercept, *terms))})

    def _scale_coordinates(self, counts: Counts) -> None:
        sizes = self.scale ** np.array([float(kind.unit) for kind in self.kinds.values()])
        on_log = self.logged | self.intercepts
        self.offset = np.where(on_log, np.log(sizes), 0.0)
        self.mixing = np.diag(np.where(on_log, 1.0, sizes))
        for slope, (intercept, covariate) in self.effects.items():
            values = counts.covariates.get(covariate_of(covariate), counts.time - counts.time[0])
            if not (spread := np.nanstd(values)):
                raise DataError(
                    f"covariate {covariate!r} is constant, so its effect cannot be fitted."
                )
            i, j = self.names.index(intercept), self.names.index(slope)
            self.mixing[j, j] = 1 / spread
            self.mixing[i, j] = -np.nanmean(values) / spread

    def linear(self, z: Array) -> Array:
        """The parameters, with the positive ones as logs, for each row of `z`."""
        return np.asarray(self.offset + z @ self.mixing.T)

    def natural(self, linear: Array) -> Array:
        """The parameters themselves."""
        return np.where(self.logged, np.exp(np.minimum(linear, 700)), linear)

    def values(self, z: Array) -> Mapping[str, Array]:
        """Each parameter as a column, with a row for each row of `z`."""
        return dict(zip(self.names, self.natural(self.linear(z)).T[:, :, None], strict=True))
