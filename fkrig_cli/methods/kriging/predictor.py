"""What a prediction method receives and returns.

A method is a function from `Training` to `Predictor`, listed in `registry.PREDICTORS`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class Prediction:
    """Mean curves (targets, components), and the `weights` (targets, sites) that give them."""

    means: Array
    weights: Array
    variance: Array | None = None
    """E ∫ (prediction − curve)² dt per target, from a method that has its own model for it."""

    def replicates(self, departures: Array) -> Array:
        """Each replicate's curve: (sites, replicates, components) -> (targets, replicates, components)."""
        sites, replicates, components = departures.shape
        local = self.weights @ departures.reshape(sites, -1)
        return self.means[:, None] + local.reshape(-1, replicates, components)


class Predictor(ABC):
    """A fitted method. Implementations are frozen dataclasses, which is what lets the store keep them."""

    @abstractmethod
    def predict(self, targets: Places) -> Prediction: ...

    def summary(self) -> dict[str, Any]:
        """Fitted parameters, as plain values."""
        return {}

    @property
    def notes(self) -> list[str]:
        """Repairs and warnings."""
        return []


@dataclass(frozen=True)
class ReplicatedOptions:
    """`explained` is the share of the eigenvalues of M and of Σ that equations 17 and 18 keep.

    The weights are applied to counts, not to intensities, so with `counting_noise` they are solved with
    the Poisson term back on the diagonal of Σ. The paper leaves it off.
    """

    penalty: str = "sum"
    means: str = "kriged"
    size: int = 10
    explained: float = 0.9
    counting_noise: bool = True
