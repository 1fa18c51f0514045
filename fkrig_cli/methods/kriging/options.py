"""How the methods are asked to work."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions
from fkrig_cli.methods.psplines.options import PSplineOptions
from fkrig_cli.methods.variogram.models import Variogram

if TYPE_CHECKING:  # it loads Shapely
    from fkrig_cli.methods.pde.walls import FlatDomain, PdeOptions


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


@dataclass(frozen=True)
class ScoreOptions:
    """For `scores` and `cokriging`. Without a number of `components`, up to three are taken.

    `simple` takes the sites' mean for the true one. `given` are the first scores' variograms, and `ranges`
    those of the coregionalisation's structures.
    """

    components: int | None = None
    on_coefficients: bool = False
    remainder: bool = True
    simple: bool = False
    scalar_weights: bool = False
    given: tuple[Variogram, ...] = ()
    ranges: tuple[float, ...] = ()


@dataclass(frozen=True)
class SpaceTimeOptions:
    """The trend has `trend` Fourier functions. The empirical variogram goes to `lags` steps in time."""

    covariance: str = "product_sum"
    time_model: str = "exponential"
    trend: int = 3
    period: float | None = None
    lags: int = 15


@dataclass(frozen=True)
class ClassOptions:
    """The targets' `labels` are `known` or `kriged`; or all are `latent`, and `count` are sought."""

    labels: str = "latent"
    count: int = 2


@dataclass(frozen=True)
class MethodOptions:
    """Where no `drift` terms are listed, they are selected, or else are x, y and every covariate."""

    drift: tuple[str, ...] | None = None
    select_drift: bool = False
    variogram: VariogramOptions = field(default_factory=VariogramOptions)
    replicated: ReplicatedOptions = field(default_factory=ReplicatedOptions)
    neighbours: int | None = None
    scores: ScoreOptions = field(default_factory=ScoreOptions)
    windows: int = 12
    spacetime: SpaceTimeOptions = field(default_factory=SpaceTimeOptions)
    classes: ClassOptions = field(default_factory=ClassOptions)
    psplines: PSplineOptions = field(default_factory=PSplineOptions)
    pde: "PdeOptions | None" = None

    @property
    def domain(self) -> "FlatDomain | None":
        return self.pde.domain if self.pde else None
