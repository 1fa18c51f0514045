"""The network of smoothed curves and its moments, from which most analyses start."""

from fkrig_cli.engine.declarations import Analysis, Stage
from fkrig_cli.inputs.needs import DATA_KEYS, event_sums

SMOOTH = Stage(
    "smooth",
    "Turn events or measurements into one curve per site and replicate.",
    "smooth:smooth",
    version=6,
    # `variogram.vertical` is the network's measure of distance in z, whatever is done with it.
    settings={"data": DATA_KEYS, "settings": "smooth", "vertical": "variogram.vertical"},
    presentation={"output_times": "output.times"},
    sums=event_sums("smooth"),
    question="Were my files read as I meant, and what does each site's curve look like?",
    example=("weather",),
    manual="reference/inputs.md",
)
MOMENTS = Stage(
    "moments",
    "Estimate mean curves, covariances, the drift and principal components.",
    "moments:moments",
    version=4,
    needs={"network": "smooth"},
    settings={"components": "moments.components"},
    presentation={"output_times": "output.times"},
    question="In which main ways do the sites differ, and do they follow a trend over the map?",
    example=("weather",),
    manual="methods/kriging.md",
)

ANALYSIS = Analysis(
    package=__name__, config="settings:NetworkConfig", stages=(SMOOTH, MOMENTS), heading="Kriging stages"
)
