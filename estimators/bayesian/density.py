"""The posterior density and its gradient, in coordinates that suit any mix of the two errors.

Sampling each year's biomass makes a funnel when process error is small, and sampling the process
errors makes one when observation error is. So a year's coordinate z is its distance, in standard
deviations, from what last year's biomass and the `guide` together predict:

    x = expected + variance shrink (information_sum - information expected)
                 + sqrt(variance shrink) z

Each z is then close to standard normal, whatever the parameters are.
"""

import math

import numpy as np

from estimators.bayesian.axes import Axes, multiply
from estimators.bayesian.guide import add_guide_gradient, set_guide
from estimators.bayesian.posterior import Posterior, dynamics_of, index_terms
from estimators.shared.log_terms import dependence_and_shape_slope
from estimators.state_space import model as m
from estimators.state_space.model import Dynamics
from simstudy.kernels.compiling import inline, kernel, routine
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.references import by_reference
from simstudy.support.arrays import Floats


@routine
def energy(posterior: Posterior, point: Floats, gradient: Floats) -> float:
    """Return the negative log density, less a constant, and set its gradient.

    It is infinite where a catch takes the whole stock.
    """
    priors, free = posterior.problem.priors, posterior.free
    for i in range(len(free)):
        posterior.logs[free[i]] = _log_value(priors, free[i], point[i])[0]
    stock = dynamics_of(posterior.problem, posterior.logs)
    set_guide(posterior, stock)
    total = _follow_path(posterior, stock, point[len(free) :])
    if not total < np.inf:
        return np.inf
    if posterior.problem.timed:
        _set_index_gradient(posterior)
    _set_path_gradient(posterior, stock, point[len(free) :], gradient[len(free) :])
    total += _compare_indices(posterior)
    add_guide_gradient(posterior, stock)
    for i in range(len(free)):
        _, stretch = _log_value(priors, free[i], point[i])
        if priors[free[i], m.HIGH] < np.inf:
            odds = exp(-abs(point[i]))
            prior, slope = abs(point[i]) + 2 * log(1 + odds), math.tanh(point[i] / 2)
        else:
            own = priors[free[i]]
            away, shape = point[i] - own[m.MODE], own[m.GAMMA_SHAPE]
            prior, slope = m.prior_energy(away, own[m.PRECISION], shape, own[m.POWER])
        total += prior
        gradient[i] = slope + stretch * posterior.by_logs[free[i]]
    return total


@inline
def _log_value(priors: Floats, place: int, coordinate: float) -> tuple[float, float]:
    """Return a parameter's log and its slope. A uniform parameter's coordinate is its logit."""
    if priors[place, m.HIGH] == np.inf:
        return coordinate, 1.0
    low, high = exp(priors[place, m.LOW]), exp(priors[place, m.HIGH])
    share = 1 / (1 + exp(-coordinate))
    value = low + (high - low) * share
    return log(value), (high - low) * share * (1 - share) / value


@routine
def _follow_path(posterior: Posterior, stock: Dynamics, z: Floats) -> float:
    """Set the path. Return the energy of its process errors, with the change of coordinates."""
    catch, sd = posterior.problem.catch, math.sqrt(stock.variance)
    total, shrunk, expected = 0.0, 1.0, stock.log_initial
    for t in range(len(z)):
        year = posterior.years[t]
        force = year.information_sum - year.information * expected
        year.noise = sd * year.shrink * force + math.sqrt(year.shrink) * z[t]
        year.x, year.expected = expected + sd * year.noise, expected
        total += year.noise**2 / 2
        shrunk *= year.shrink
        if shrunk < 1e-100 or t == len(z) - 1:  # one logarithm serves many years
            total, shrunk = total - log(shrunk) / 2, 1.0
        if t < len(catch):
            year.growth, year.dependence, year.harvest = m.one_year(year.x, stock, catch[t])
            if not year.growth > 0:
                posterior.last_collapse[0] = t
                return np.inf
            expected = year.x + log(year.growth)
    return total


@routine
def _set_path_gradient(posterior: Posterior, stock: Dynamics, z: Floats, by_z: Floats) -> None:
    """Set the energy's derivatives through the path: in z, in the guide and in the dynamics."""
    problem, by_logs = posterior.problem, posterior.by_logs
    r, p, sd = stock.r, stock.p, math.sqrt(stock.variance)
    by_expected = by_r = by_K = by_p = by_log_sd = 0.0
    for t in range(len(z) - 1, -1, -1):
        year = posterior.years[t]
        by_x = year.by_x if problem.timed else year.seen * year.x - year.seen_sum
        if t < len(problem.catch):
            by_growth = by_expected / year.growth
            by_x += by_expected + by_growth * (year.harvest - r * (1 - p * year.dependence))
            by_r += by_growth * r * year.dependence
            by_K += by_growth * year.harvest
            if stock.free_shape:
                by_p += by_growth * r * dependence_and_shape_slope(exp(year.x), p)[1]
        by_noise, root = year.noise + sd * by_x, math.sqrt(year.shrink)
        force = year.information_sum - year.information * year.expected
        by_force = by_noise * sd * year.shrink
        by_z[t] = by_noise * root
        year.by_information_sum, year.by_information = by_force, -by_force * year.expected
        year.by_shrink = by_noise * sd * force + (by_z[t] * z[t] - 1) / (2 * year.shrink)
        by_log_sd += by_x * sd * year.noise + by_force * force
        by_expected = by_x - by_force * year.information
    by_logs[m.R], by_logs[m.K], by_logs[m.SHAPE] = by_r, by_K, by_p * (p + problem.p_offset)
    by_logs[m.INITIAL], by_logs[m.PROCESS] = by_expected, by_log_sd


@inline
def _seen(posterior: Posterior, index: int, t: int) -> tuple[float, float]:
    """Return the ln(B/K) that a value sees, and its derivative in next year's."""
    problem, years = posterior.problem, posterior.years
    if m.is_between(problem, index, t):
        return m.between(years[t].x, years[t + 1].x, problem.timing[index])
    return years[t].x, 0.0


@routine
def _set_index_gradient(posterior: Posterior) -> None:
    """Set the derivative of the indices' energy in each year's x."""
    problem, years = posterior.problem, posterior.years
    for t in range(len(years)):
        years[t].by_x = 0.0
    for index in range(len(problem.weight)):
        precision, log_qk = index_terms(posterior.logs, index)
        for t in range(len(years)):
            seen, share = _seen(posterior, index, t)
            miss = log_qk + seen - problem.log_index[index, t]
            by_seen = precision * problem.weight[index, t] * miss
            years[t].by_x += by_seen * (1 - share)
            if share > 0:
                years[t + 1].by_x += by_seen * share


@routine
def _compare_indices(posterior: Posterior) -> float:
    """Return the indices' energy, and set its derivatives with the path held."""
    problem, logs, total = posterior.problem, posterior.logs, 0.0
    for index in range(len(problem.weight)):
        precision, log_qk = index_terms(logs, index)
        count = by_q = squares = 0.0
        for t in range(len(posterior.years)):
            weight = precision * problem.weight[index, t]
            residual = problem.log_index[index, t] - log_qk - _seen(posterior, index, t)[0]
            count += weight > 0
            by_q -= weight * residual
            squares += weight * residual**2
        total += squares / 2 + count * logs[m.sd_at(index)]
        posterior.by_logs[m.q_at(index)] = by_q
        posterior.by_logs[m.K] += by_q
        posterior.by_logs[m.sd_at(index)] = count - squares
    return total


@kernel
def log_density(
    posterior: Posterior, centre: Floats, axes: Axes, position: Floats
) -> tuple[float, Floats]:
    """Return the log density and its gradient at the point `centre + axes.moves(position)`."""
    size, memory = len(centre), np.empty((axes.leading.shape[1], WIDTH))
    point, gradient, slopes = np.empty(size), np.empty(size), np.empty(size)
    multiply(position, axes.leading, axes.own, memory, point)
    for i in range(size):
        point[i], gradient[i] = point[i] + centre[i], 0.0
    value = energy(by_reference(posterior), point, gradient)
    for i in range(size):
        gradient[i] = -gradient[i]
    multiply(gradient, axes.transposed, axes.own, memory, slopes)
    return -value, slopes


def unfold(posterior: Posterior, points: Floats) -> tuple[Floats, Floats]:
    """Return the parameters' logs and the path's ln(B/K), each with a column for each point."""
    logs, x = (np.empty((len(values), len(points))) for values in (posterior.logs, posterior.years))
    _unfold(posterior, points, np.empty(posterior.size), logs, x)
    return logs, x


@kernel
def _unfold(posterior: Posterior, points: Floats, spare: Floats, logs: Floats, x: Floats) -> None:
    for draw in range(len(points)):
        energy(by_reference(posterior), points[draw], spare)
        for place in range(len(logs)):
            logs[place, draw] = posterior.logs[place]
        for t in range(len(x)):
            x[t, draw] = posterior.years[t].x
