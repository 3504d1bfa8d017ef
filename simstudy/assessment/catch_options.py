"""What each of some catches would do in the year of the advice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from simstudy.assessment.wording import chance, figures
from simstudy.data.quantities import with_units
from simstudy.inference.posterior_fit import PosteriorFit
from simstudy.management.projections import Draws, Projection, project
from simstudy.management.projections.draws import numbers
from simstudy.management.stock_status import scale_of_f
from simstudy.results.averages import Row
from simstudy.support.tables import readable

B_LIM = 0.3  # of B_MSY, as in ICES's rule for production models


@dataclass(frozen=True)
class CatchOptions:
    """A row for each catch in `year`, with the biomass and its risks at the start of the next."""

    year: int
    interim: list[float]  # the catches of the years between the data and that year
    rows: list[Row]
    units: str

    @classmethod
    def of(
        cls,
        fit: PosteriorFit,
        interim: float | Sequence[float],
        named: Mapping[str, float] | Sequence[float],
    ) -> Self:
        """Project every draw under the usual catches, and those that are `named`."""
        stock, draws, seed = fit.stock, Draws.of(fit), int(fit.stock.keys)
        interim = numbers("The interim catch", interim).tolist()
        year = draws.year + len(interim)
        f_msy, b_msy = fit.quantities["f_msy"], fit.quantities["b_msy"]

        def projected(catch: float) -> Projection:
            return project(draws, catch=[*interim, catch], years=len(interim) + 1, seed=seed)

        start, last = projected(0).biomass[:, -2], float(stock.catch[-1])
        rate, scale = last / draws.biomass[:, -2], scale_of_f(fit.quantities, last)
        at_f_msy = f_msy * start / scale
        catches = {
            "no catch": 0.0,
            f"the F of {stock.year[-1]}": np.median(rate * start),
            f"the catch of {stock.year[-1]}": last,
            "F_MSY": np.median(at_f_msy),
        }
        if not isinstance(named, Mapping):
            named = {f"a catch of {x:,g}": x for x in numbers("A catch option", named)}
        rows = []
        for option, catch in sorted({**catches, **named}.items(), key=lambda item: item[1]):
            plan = projected(catch)
            after = plan.biomass[:, -1]
            f = scale * plan.catch[:, -2] / np.where(start > 0, start, 1)
            medians = {"f": f, "f_over_f_msy": f / f_msy, "biomass": after}
            medians["b_over_b_msy"] = after / b_msy
            risks = {"overfishing": catch > at_f_msy, "overfished": after < b_msy}
            risks["below_limit"] = after < B_LIM * b_msy
            rows.append(
                {"option": option, "year": year, "catch": float(catch)}
                | {name: float(np.median(values)) for name, values in medians.items()}
                | {name: float(np.mean(marked)) for name, marked in risks.items()}
            )
        return cls(year, interim, rows, stock.units)

    @property
    def caption(self) -> str:
        """The year, and what is assumed of any before it."""
        years = range(self.year - len(self.interim), self.year)
        taken = [f"{readable(x)} in {year}" for year, x in zip(years, self.interim, strict=True)]
        after = f"after a catch of {' and '.join(taken)}" if taken else "with no interim year"
        return f"Catch options for {self.year}, {after}"

    def shown(self) -> list[Row]:
        """Return the rows as a report prints them."""
        return [
            {
                "option": row["option"],
                with_units("catch", self.units): readable(float(f"{row['catch']:.4g}")),
                "F": figures("f_msy", row["f"]),
                "F/F_MSY": figures("f_over_f_msy", row["f_over_f_msy"]),
                with_units(f"B in {self.year + 1}", self.units): figures("msy", row["biomass"]),
                "B/B_MSY": figures("b_over_b_msy", row["b_over_b_msy"]),
                "P(F > F_MSY)": chance(row["overfishing"]),
                "P(B < B_MSY)": chance(row["overfished"]),
                f"P(B < {B_LIM} B_MSY)": chance(row["below_limit"]),
            }
            for row in self.rows
        ]
