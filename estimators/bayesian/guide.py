"""A normal guess at each year's x = ln(B/K), from the indices of that year and all later ones.

It is the backward pass of a Kalman smoother, with the dynamics made linear along a typical
path. The guide only sets the sampler's coordinates, so its errors cost speed and never accuracy.
"""

from estimators.bayesian.posterior import Posterior, index_terms
from estimators.shared.log_terms import dependence_and_shape_slope
from estimators.state_space import model as m
from estimators.state_space.model import Dynamics
from simstudy.kernels.compiling import inline, routine
from simstudy.kernels.elementary import exp


@routine
def set_guide(posterior: Posterior, stock: Dynamics) -> None:
    """Set each year's `information`, its `information_sum` and `shrink`."""
    problem, logs, years = posterior.problem, posterior.logs, posterior.years
    for t in range(len(years)):
        years[t].seen = years[t].seen_sum = 0.0
    for index in range(len(problem.weight)):
        precision, log_qk = index_terms(logs, index)
        for t in range(len(years)):
            weight = precision * problem.weight[index, t]
            year = years[_nearest_start(problem, index, t)]
            year.seen += weight
            year.seen_sum += weight * (problem.log_index[index, t] - log_qk)
    shift, later, later_sum = _mean_log_qk(posterior), 0.0, 0.0
    for t in range(len(years) - 1, -1, -1):
        year = years[t]
        if year.level_growth > 0:  # next year's expected x is about intercept + slope x
            x = year.level - shift
            ahead = m.one_year(x, stock, problem.catch[t])
            growth, year.level_dependence, year.level_harvest = ahead
            crowding = stock.r * (1 - stock.p * year.level_dependence)
            rise = (year.level_harvest - crowding) / year.level_growth
            log_growth = years[t + 1].level - year.level + growth / year.level_growth - 1
            year.slope, year.intercept = 1 + rise, log_growth - rise * x
        year.information = year.seen + year.slope**2 * later
        year.information_sum = year.seen_sum + year.slope * (later_sum - later * year.intercept)
        year.shrink = 1 / (1 + stock.variance * year.information)
        later, later_sum = year.shrink * year.information, year.shrink * year.information_sum


@routine
def add_guide_gradient(posterior: Posterior, stock: Dynamics) -> None:
    """Carry the derivatives in what `set_guide` sets back to the parameters' logs."""
    problem, years, by_logs = posterior.problem, posterior.years, posterior.by_logs
    r, p, shift, by_shift = stock.r, stock.p, _mean_log_qk(posterior), 0.0
    for t in range(len(years)):
        year = years[t]
        by_pivot = -year.by_shrink * year.shrink**2 * stock.variance
        year.by_information += by_pivot
        by_logs[m.PROCESS] += 2 * by_pivot * year.information
        if not year.level_growth > 0:
            continue
        then, slope = years[t + 1], year.slope
        target = then.information_sum - then.information * year.intercept
        by_later, by_target = year.by_information * slope**2, year.by_information_sum * slope
        then.by_shrink += by_later * then.information + by_target * target
        then.by_information += then.shrink * (by_later - by_target * year.intercept)
        then.by_information_sum += then.shrink * by_target

        x, crowding = year.level - shift, r * (1 - p * year.level_dependence)
        by_slope = 2 * year.by_information * slope * then.information
        by_slope += year.by_information_sum * target
        by_growth = -by_target * then.shrink * then.information / year.level_growth
        by_rise = by_slope * then.shrink / year.level_growth - by_growth * x
        by_logs[m.R] += by_growth * r * year.level_dependence - by_rise * crowding
        by_logs[m.K] += (by_growth - by_rise) * year.level_harvest
        by_shift += by_rise * (year.level_harvest + p * crowding)
        if stock.free_shape:
            by_p = by_growth * r * dependence_and_shape_slope(exp(x), p)[1] - by_rise * x * crowding
            by_logs[m.SHAPE] += by_p * (p + problem.p_offset)

    for index in range(len(problem.weight)):
        precision, log_qk = index_terms(posterior.logs, index)
        by_q, by_sd = by_shift / len(problem.weight), 0.0
        for t in range(len(years)):
            year = years[_nearest_start(problem, index, t)]
            weight = precision * problem.weight[index, t]
            pointed_to = problem.log_index[index, t] - log_qk
            by_q -= weight * year.by_information_sum
            by_sd -= 2 * weight * (year.by_information + year.by_information_sum * pointed_to)
        by_logs[m.q_at(index)] += by_q
        by_logs[m.K] += by_q
        by_logs[m.sd_at(index)] += by_sd


@inline
def _nearest_start(problem: m.Problem, index: int, t: int) -> int:
    """Return the year whose start is nearest to a value, which is near enough for a guide."""
    return t + 1 if m.is_between(problem, index, t) and problem.timing[index] > 0.5 else t


@inline
def _mean_log_qk(posterior: Posterior) -> float:
    mean, indices = posterior.logs[m.K], len(posterior.problem.weight)
    for index in range(indices):
        mean += posterior.logs[m.q_at(index)] / indices
    return float(mean)
