"""The log-Gaussian Cox process of Gervini (2022), section 5.

Λ(t, s) = exp{ν(t) + U(s) φ(t)} on t in [0, 1], with ν = sin πt + ln 20 and φ = √2 sin πt.
U(s) = g(s) W + E(s), where W is shared by all sites and E is not.
"""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.analyses.common.scenario import Columns, Simulation, curve_columns, event_columns, numbered
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.simulation import draw_events

SHARED_VARIANCE, OWN_VARIANCE = 0.072, 0.018
PAPER_FIRST_DAY = np.datetime64("2024-01-01")


@dataclass(frozen=True, eq=False)
class CoxProcess:
    """The process at `points` (places, 2). Model 1 has g = 1 / (1 + ‖s‖), and model 2 has g = 1."""

    points: Array
    model: int = 1

    @property
    def loadings(self) -> Array:
        return 1 / (1 + np.linalg.norm(self.points, axis=1)) if self.model == 1 else np.ones(len(self.points))

    @property
    def score_covariance(self) -> Array:
        """cov(Uⱼ, Uₖ)."""
        return SHARED_VARIANCE * np.outer(self.loadings, self.loadings) + OWN_VARIANCE * np.eye(
            len(self.points)
        )

    def mean(self, times: Array) -> Array:
        """μ = exp(ν + var(U) φ² / 2), of shape (places, times)."""
        return np.exp(_baseline(times) + np.outer(np.diag(self.score_covariance), _component(times) ** 2) / 2)

    def covariance(self, times: Array) -> Array:
        """cov(Λⱼ(t), Λₖ(t)), of shape (places, places, times)."""
        mean = self.mean(times)
        return mean[:, None] * mean * np.expm1(self.score_covariance[..., None] * _component(times) ** 2)

    def draw(self, replicates: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """The place, the replicate and the time of each event."""
        scores = np.sqrt(SHARED_VARIANCE) * np.outer(self.loadings, rng.standard_normal(replicates))
        scores += np.sqrt(OWN_VARIANCE) * rng.standard_normal(scores.shape)
        # Thinning a constant rate that bounds Λ gives exact draws.
        bound = np.exp(_baseline(np.array(0.5)) + np.sqrt(2) * np.maximum(scores, 0))
        (place, replicate), times = draw_events(bound[..., None], np.array([0.0, 1.0]), rng)
        rate = np.exp(_baseline(times) + scores[place, replicate] * _component(times))
        kept = rng.random(len(times)) * bound[place, replicate] < rate
        return place[kept], replicate[kept], times[kept]


def square_grid(side: int, half_width: float) -> Array:
    axis = np.linspace(-half_width, half_width, side)
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


def simulate_paper(rng: np.random.Generator, sites: int = 16, replicates: int = 100) -> Simulation:
    """Model 1 on the nearest square grid over [−0.5, 0.5]², with [0, 1] stretched over a day."""
    points = square_grid(max(round(np.sqrt(sites)), 3), 0.5)
    site, day, times = CoxProcess(points).draw(replicates, rng)
    ids, hours = numbered("p", len(points)), np.linspace(0, 24, 97)
    truth = CoxProcess(np.zeros((1, 2))).mean(hours / 24) / 24
    tables: dict[str, Columns] = {
        "events": event_columns(ids, site, PAPER_FIRST_DAY + day, 24 * times),
        "sites": {"site": ids, "x": points[:, 0], "y": points[:, 1]},
        "targets": {"site": ["origin"], "x": [0.0], "y": [0.0]},
        "truth": curve_columns("target", ["origin"], hours, truth.round(6)),
    }
    settings = {"smooth": ["size: 9", "penalty: 0"], "krige": ["method: replicated"]}
    return Simulation("The simulation in section 5 of Gervini (2022).", tables, settings)


def _baseline(times: Array) -> Array:
    return np.sin(np.pi * times) + np.log(20)


def _component(times: Array) -> Array:
    return np.sqrt(2) * np.sin(np.pi * times)
