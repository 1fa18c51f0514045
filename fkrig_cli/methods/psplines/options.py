"""How the P-splines are asked to work. Free of NumPy, because the config is checked against it."""

from dataclasses import dataclass

USUAL_FITS = {"anova": "correlated", "additive": "correlated", "tensor": "sites", "functional": "sites"}
"""Each model, with the way in which its penalties are chosen unless another is asked for."""
FITS = ("correlated", "reml", "gcv", "sites")


@dataclass(frozen=True)
class PSplineOptions:
    """`size` counts the B-splines east and north. Without a `time_size`, every time is kept."""

    model: str = "anova"
    fit: str = "correlated"
    size: tuple[int, ...] = ()
    time_size: int | None = None
