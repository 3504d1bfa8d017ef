"""Say which procedures are safe enough, and what each costs in yield."""

from collections.abc import Iterator
from typing import NamedTuple

from simstudy.reports.wording import share
from simstudy.results.averages import Row, over_scenarios
from simstudy.results.loop_metrics import MEANINGS
from simstudy.results.loop_results import ALL_YEARS, LoopResults
from simstudy.results.order_statistics import Z_95
from simstudy.support.errors import listed

_OFTEN = 0.05  # of a procedure's decisions, or of its replicates
_MOSTLY = 0.5  # of its decisions
_YARDSTICK, _STEADY = "known-f", "constant-catch"
_KINDS, _MOST_KINDS = {"fitted": "production-model", "fitted-ages": "age-structured"}, 4
_MEANS = {"yield": "yield / MSY", "green": "years in the green", "aav": "yearly change in catch"}
_SAFE, _RISKY, _UNSURE, _UNTESTED = "yes", "no", "unsure", "untested"


class Standing(NamedTuple):
    """A procedure's risk in its worst scenario, and its metrics averaged over all of them."""

    label: str
    risk: Row
    means: dict[str, tuple[float, float]]
    is_yardstick: bool
    verdicts: dict[str, str]  # whether it is safe, in each scenario

    @property
    def safe(self) -> str:
        """The worst of the verdicts."""
        return min(self.verdicts.values(), key=(_UNTESTED, _RISKY, _UNSURE, _SAFE).index)


def standings(results: LoopResults) -> list[Standing]:
    """Return the procedures that have been run in every scenario, highest yield first."""
    study, cells, found = results.definition, results._cells(), []
    for label, record in study.estimators.items():
        own = [cells[scenario, label] for scenario in results._compared]
        risks = {
            s: results._risks[s, label] for s in study.scenarios if (s, label) in results._risks
        }
        if risks and all(cells[scenario, label]["yield"]["n"] for scenario in study.scenarios):
            means = {m: _averaged([cell[m] for cell in own], results) for m in own[0]}
            verdicts = {
                name: _verdict(risk, cells[name, label]["failed"], study.loop["risk_limit"])
                for name, risk in risks.items()
            }
            worst = max(risks.values(), key=lambda row: row["value"])
            found.append(Standing(label, worst, means, record["name"] == _YARDSTICK, verdicts))
    return sorted(found, key=lambda standing: -standing.means["yield"][0])


def _verdict(risk: Row, failed: Row, limit: float) -> str:
    """A risk that never came about in n replicates may still be 3/n, though its error is 0."""
    if failed["value"] > _MOSTLY:  # what was scored is the standing advice
        return _UNTESTED
    reach = max(3 / risk["n"], Z_95 * risk["mcse"])
    if risk["value"] + reach <= limit:
        return _SAFE
    return _RISKY if risk["value"] - reach > limit else _UNSURE


def _averaged(rows: list[Row], results: LoopResults) -> tuple[float, float]:
    return over_scenarios(rows, paired=results.definition.common_random_numbers)


def findings(results: LoopResults, *, brief: bool = False) -> list[str]:
    """Return the finding, as paragraphs. The `brief` one leaves each figure to the `overview`."""
    every = standings(results)
    safe, risky, unsure = (
        [each for each in every if each.safe == verdict and not each.is_yardstick]
        for verdict in (_SAFE, _RISKY, _UNSURE)
    )
    where = " in every scenario" if len(results.definition.scenarios) > 1 else ""
    who = listed((each.label for each in safe), 30)
    paragraphs = [
        (
            f"The risk limit is met{where} by {who}."
            if safe
            else f"No procedure {'surely ' * bool(unsure)}meets the risk limit{where}."
        )
        + f" That means that {_standard(results)}, allowing for Monte-Carlo error."
    ]
    if baseline := _baseline(results):
        paragraphs.insert(0, _rebuilding(results, baseline))
    if safe:
        most = share(*safe[0].means["yield"])
        paragraphs.append(f"The highest safe yield is that of {safe[0].label}, {most} of MSY.")
    if len(safe) > 1 and not brief:
        paragraphs.append(f"The others give up these shares of MSY: {_costs(results, *safe)}.")
    paragraphs += _by_kind_of_stock(results, [each for each in every if not each.is_yardstick])
    if brief:
        return paragraphs
    for group, said in ((unsure, "may be on either side of the limit"), (risky, "are too risky")):
        if each_risk := "; ".join(_with_risk(each, bool(where)) for each in group):
            paragraphs.append(f"These {said}: {each_risk}.")
    paragraphs += [
        f"The yardstick {each.label}, which knows the truth, yields {share(*each.means['yield'])} "
        f"of MSY at a risk of {_risk(each)}."
        for each in every
        if each.is_yardstick
    ]
    return paragraphs


def _by_kind_of_stock(results: LoopResults, every: list[Standing]) -> list[str]:
    """Say which are safe under each operating model, if there are a few."""
    kinds: dict[str, list[str]] = {}
    for scenario, record in results.definition.scenarios.items():
        kinds.setdefault(record["name"], []).append(scenario)
    said = []
    for kind, scenarios in kinds.items() if 1 < len(kinds) <= _MOST_KINDS else ():
        safe = [x.label for x in every if all(x.verdicts.get(s) == _SAFE for s in scenarios)]
        said.append(f"Safe on the {_KINDS.get(kind, kind)} stocks: {listed(safe, 30) or 'none'}.")
    if partly := [x.label for x in every if len(x.verdicts) < len(results.definition.scenarios)]:
        said.append(
            f"Only some scenarios can give {listed(partly)} its data, so it is judged on those, "
            "and all yields are averaged over them."
        )
    return [" ".join(said)] if said else []


def verdicts(results: LoopResults) -> Iterator[tuple[str, bool, str]]:
    """Yield each procedure's label, whether it is safe, and how it fared in words."""
    words = {_SAFE: "met", _RISKY: "did not meet", _UNSURE: "may or may not meet"}
    for each in standings(results):
        fared = "failed in most decisions."
        if each.safe in words:
            fared = (
                f"{words[each.safe]} the risk limit, which is that {_standard(results)}. "
                f"The figure was {_risk(each)} in its worst scenario, {each.risk['scenario']}. "
                f"Its yield was {each.means['yield'][0]:.0%} of MSY."
            )
        yield each.label, each.safe == _SAFE, f"In the evaluation, {each.label} {fared}"


def _baseline(results: LoopResults) -> str:
    label = results.definition.loop.get("risk_baseline", "")
    return label if label in results.definition.estimators else ""


def _standard(results: LoopResults) -> str:
    """Word what a procedure must do to be safe."""
    loop, when = results.definition.loop, ""
    risk = MEANINGS[loop["risk"]].lower().replace("the limit", f"{loop['b_lim']:g} B_MSY")
    if span := loop["windows"].get(loop.get("risk_window")):
        when = " in years {} to {}".format(*(results._years[year - 1] for year in span))
    over = f" points more than with {_baseline(results)}" if _baseline(results) else "%"
    return f"the {risk}{when} is at most {100 * loop['risk_limit']:g}{over}"


def _rebuilding(results: LoopResults, baseline: str) -> str:
    scenario, years = results._compared[0], _rebuilt(results, baseline)
    when = f"by {years}" if years.isdigit() else f"only {years}"
    below = results.paths(scenario, baseline).below_limit[:, 0].mean()
    return (
        f"{below:.0%} of the simulated stocks start below the limit, which no rule can change. "
        f"With {baseline}, half are back at B_MSY {when}, in the scenario {scenario}."
    )


def _rebuilt(results: LoopResults, label: str) -> str:
    """Return the year in which half of the first scenario's replicates have reached B_MSY."""
    paths = results.paths(results._compared[0], label)
    reached = (paths.b_over_b_msy >= 1).mean(axis=0) >= 0.5
    return str(results._years[reached.argmax()]) if reached.any() else f"after {results._years[-1]}"


def _costs(results: LoopResults, best: Standing, *others: Standing) -> str:
    """Word the yield that each other procedure gives up, from paired differences."""
    rows = {(x["scenario"], x["procedure"]): x for x in results._differences(best.label, "yield")}
    gaps = {
        x.label: _averaged([rows[s, x.label] for s in results._compared], results) for x in others
    }
    return "; ".join(f"{label}, {share(abs(gap), mcse)}" for label, (gap, mcse) in gaps.items())


def _risk(standing: Standing) -> str:
    return share(standing.risk["value"], standing.risk["mcse"])


def _with_risk(standing: Standing, several: bool) -> str:
    where = f" in the scenario {standing.risk['scenario']}" if several else ""
    return f"{standing.label}, at {_risk(standing)}{where}"


def warnings(results: LoopResults) -> list[str]:
    """Return what should temper the finding."""
    found = [] if results.complete else ["The evaluation is incomplete, so this is partial."]
    every = standings(results)
    if unsure := [each.label for each in every if each.safe == _UNSURE and not each.is_yardstick]:
        found.append(
            f"The replicates are too few to be sure which side of the risk limit these are on: "
            f"{listed(unsure, 30)}."
        )
    for each in every:
        if (failed := each.means["failed"][0]) > _OFTEN or each.safe == _UNTESTED:
            found.append(
                f"{share(failed)} of the decisions of {each.label} failed, and left the advice "
                "standing." + " So it has not been tested." * (each.safe == _UNTESTED)
            )
        if (closed := _closed_for_good(results, each.label)) > _OFTEN:
            found.append(
                f"The advice of {each.label} stayed at zero in {closed:.0%} of replicates, though "
                "the stock could be fished. A rule that scales its advice never ends a closure."
            )
    return found


def _closed_for_good(results: LoopResults, label: str) -> float:
    """Return the largest share of a scenario's replicates whose closure outlasts its cause."""
    if results.definition.estimators[label]["name"] in (_YARDSTICK, _STEADY):
        return 0.0
    shares = []
    for scenario in results._compared:
        paths = results.paths(scenario, label, 200)
        closed, later = paths.advice == 0, slice(paths.advice.shape[1] // 2, None)
        from_the_start = closed.all(axis=1) & (paths.catch_before[:, 0] == 0)
        needlessly = (closed & (paths.b_over_b_msy > 1))[:, later].all(axis=1)
        shares.append((from_the_start | needlessly).sum() / max(len(closed), 1))
    return float(max(shares))


def overview(results: LoopResults) -> list[Row]:
    """Return a row for each procedure, with its worst risk and its means over the scenarios."""
    loop, rows = results.definition.loop, []
    judged = results._cells(loop.get("risk_window", ALL_YEARS))
    for each in standings(results):
        row = {"procedure": each.label, "safe": each.safe}
        row["worst added risk" if _baseline(results) else "worst risk"] = _risk(each)
        if _baseline(results):
            whole = judged[each.risk["scenario"], each.label][loop["risk"]]["value"]
            row |= {"its whole risk": share(whole), "back at B_MSY": _rebuilt(results, each.label)}
        row |= {heading: share(*each.means[name]) for name, heading in _MEANS.items()}
        rows.append(row | {"failed decisions": share(each.means["failed"][0])})
    return rows


def by_scenario(results: LoopResults) -> Iterator[Row]:
    """Yield a row for each procedure, with its risk in each scenario and whether that is safe."""
    words = {_SAFE: "safe", _RISKY: "too risky"}
    for each in standings(results):
        cells = dict.fromkeys(results.definition.scenarios, "no data")
        for scenario, verdict in each.verdicts.items():
            risk = results._risks[scenario, each.label]["value"]
            cells[scenario] = f"{words.get(verdict, verdict)}, {share(risk)}"
        yield {"the procedure": each.label} | cells
