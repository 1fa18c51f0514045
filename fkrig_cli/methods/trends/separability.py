"""Is the covariance a spatial one times a temporal one? The tests of section 14.4."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, chunks, squared_norms
from fkrig_cli.methods.trends.chi_squares import chi_squares_tail
from fkrig_cli.methods.trends.long_run import NullOptions
from fkrig_cli.methods.trends.panel import NEGLIGIBLE, Evidence, leading_axes, orthonormal, simulated_p
from fkrig_cli.methods.trends.scores import complete_block

USUAL_IN_SPACE, USUAL_IN_TIME = 4, 3
MOST_SWEEPS, SETTLED = 200, 1e-7
HEAVY_TAILS = 2.0
"""In standard errors of the kurtosis."""


@dataclass(frozen=True, eq=False)
class Separability:
    """T_F, T_W, and T_L by its limit and by Monte Carlo. T_L needs more replicates than scores."""

    norm: Evidence
    wald: Evidence
    likelihood: Evidence | None
    monte_carlo: Evidence | None
    in_space: int
    in_time: int
    sites: int
    replicates: int
    kurtosis: float
    """As a multiple of the normal law's, or one unless it is clearly greater. Only `monte_carlo` allows for
    it."""


def flip_flop(covariance: Array, settled: float = SETTLED) -> tuple[Array, Array]:
    """The likeliest U (..., K, K), with trace K, and V (..., p, p), for a covariance (..., K, p, K, p)."""
    *batch, sites, components = covariance.shape[:-2]
    blocks = np.swapaxes(covariance, -3, -2).reshape(*batch, sites**2, components**2)
    in_space = np.broadcast_to(np.eye(sites), (*batch, sites, sites))
    for _ in range(MOST_SWEEPS):
        before = in_space
        in_time = np.linalg.inv(in_space).reshape(*batch, 1, -1) @ blocks / sites
        in_time = in_time.reshape(*batch, components, components)
        in_space = (blocks @ np.linalg.inv(in_time).reshape(*batch, -1, 1)).reshape(before.shape) / components
        scale = np.trace(in_space, axis1=-2, axis2=-1)[..., None, None] / sites
        in_space, in_time = in_space / scale, in_time * scale
        if np.abs(in_space - before).max() < settled:
            break
    return in_space, in_time


def separability(
    scores: Array, design: Array, in_space: int | None, in_time: int | None, options: NullOptions
) -> Separability | None:
    """For scores (sites, components, replicates) with NaN in gaps, less the `design` (replicates, count).

    It uses a block of sites and replicates without gaps, and reduces the sites to `in_space` principal
    components. Sizes that are None are chosen to suit the replicates. None means that the data are too few.
    """
    sites, replicates = complete_block(~np.isnan(scores[:, 0]), USUAL_IN_SPACE)
    if sites.sum() < 2 or replicates.sum() < design.shape[1] + 5:
        return None
    rows, freedom = _independent_rows(scores[sites][..., replicates], design[replicates], options)
    wanted = in_space or int(np.clip(freedom // (2 * (in_time or USUAL_IN_TIME)), 2, USUAL_IN_SPACE))
    wanted = min(wanted, len(rows))
    rows = rows[:, : in_time or int(np.clip(freedom // (2 * wanted), 2, USUAL_IN_TIME))]
    rows = leading_axes(np.swapaxes(rows, 1, 2), rows.shape[1])[1] @ rows
    rows = np.tensordot(leading_axes(rows.T, wanted)[1], rows, 1)
    in_space, in_time = rows.shape[:2]
    if min(in_space, in_time) < 2 or freedom <= in_space / in_time + in_time / in_space + 1:
        return None
    flat = rows.reshape(in_space * in_time, -1)
    covariance = flat @ flat.T / freedom
    spatial, temporal = flip_flop(covariance.reshape(2 * rows.shape[:2]))
    separable = np.kron(spatial, temporal)
    if np.linalg.cond(separable) > 1e14:
        return None
    white = np.linalg.solve(np.linalg.cholesky(separable), flat)
    whitened = white @ white.T / freedom
    weights = _norm_weights(np.linalg.eigvalsh(spatial), np.linalg.eigvalsh(temporal))
    norm = freedom * float(np.sum((separable - covariance) ** 2))
    wald = freedom / 2 * float(np.sum((whitened - np.eye(len(flat))) ** 2))
    kurtosis = _kurtosis(white)
    likelihood = monte_carlo = None
    if freedom >= len(flat):
        ratio = -freedom * float(np.sum(np.log(np.linalg.eigvalsh(whitened).clip(NEGLIGIBLE**2))))
        likelihood = Evidence(ratio, float(scipy.special.chdtrc(len(weights), ratio)), "chi-squared limit")
        null = _likelihood_ratios(in_space, in_time, freedom, options)
        calibration = "Monte Carlo, with heavy tails" if kurtosis > 1 else "Monte Carlo, as normal"
        monte_carlo = Evidence(ratio, simulated_p(ratio / kurtosis, null), calibration)
    return Separability(
        Evidence(norm, chi_squares_tail(norm, weights), "limit law, as normal"),
        Evidence(wald, float(scipy.special.chdtrc(len(weights), wald)), "chi-squared limit"),
        likelihood,
        monte_carlo,
        in_space,
        in_time,
        int(sites.sum()),
        int(replicates.sum()),
        kurtosis,
    )


def _kurtosis(scores: Array) -> float:
    """Of (scores, replicates). If some replicates vary more than others, T_L grows by this factor.

    For normal scores, the variance of a replicate's squared length is twice the mean square of its products
    with other replicates. That holds whether or not they are separable.
    """
    size, count = scores.shape
    lengths = squared_norms(scores.T)
    normal = 2 * (np.sum((scores @ scores.T) ** 2) - lengths @ lengths) / (count * (count - 1))
    if np.var(lengths) <= normal * (1 + HEAVY_TAILS * np.sqrt((2 + 12 / size) / count)):
        return 1.0
    return float(np.mean(lengths**2) / (np.mean(lengths) ** 2 + normal))


def _independent_rows(scores: Array, design: Array, options: NullOptions) -> tuple[Array, int]:
    """Residuals without their serial correlation, of which all share one, and their degrees of freedom."""
    axes = orthonormal(design)
    left = scores - scores @ axes @ axes.T
    if options.is_serial and left.any():
        # The second term is what the fit alone does to the correlation of independent noise.
        correlation = np.sum(left[..., 1:] * left[..., :-1]) / np.sum(left**2)
        correlation += np.sum(axes[1:] * axes[:-1]) / (len(axes) - axes.shape[1])
        if correlation > 1 / np.sqrt(len(axes)):
            axes = orthonormal(axes[1:] - min(correlation, 0.95) * axes[:-1])
            left = left[..., 1:] - min(correlation, 0.95) * left[..., :-1]
            left -= left @ axes @ axes.T
    return left, len(axes) - axes.shape[1]


def _norm_weights(in_space: Array, in_time: Array) -> Array:
    """The weights of T_F's limit law, from the eigenvalues of U and V. There is one for each of T_W's χ²."""

    def pairs(values: Array) -> Array:
        return np.asarray(np.outer(values, values)[np.triu_indices(len(values), 1)])

    def traceless(values: Array) -> Array:
        centring = np.eye(len(values)) - 1 / len(values)
        return np.append(pairs(values), np.linalg.eigvalsh(centring * values**2 @ centring)[1:])

    symmetric = np.outer(traceless(in_space), traceless(in_time))
    return 2 * np.append(symmetric, np.outer(pairs(in_space), pairs(in_time)))


@lru_cache(8)
def _likelihood_ratios(sites: int, components: int, freedom: int, options: NullOptions) -> Array:
    """T_L of normal, separable scores, whose law depends on neither U nor V: (draws,)."""
    rng, size, ratios = np.random.default_rng(options.seed), sites * components, np.empty(options.draws)
    for draws in chunks(options.draws, size**2):
        count = draws.stop - draws.start
        diagonals = rng.chisquare(freedom - np.arange(size), (count, size))
        roots = np.tril(rng.standard_normal((count, size, size)), -1) + np.sqrt(diagonals)[:, None] * np.eye(
            size
        )
        wisharts = (roots @ np.swapaxes(roots, 1, 2)).reshape(count, sites, components, sites, components)
        spatial, temporal = (np.linalg.slogdet(one)[1] for one in flip_flop(wisharts, 1e-3))
        ratios[draws] = freedom * (components * spatial + sites * temporal - np.log(diagonals).sum(axis=1))
    return ratios
