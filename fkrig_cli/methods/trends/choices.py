"""The names that the `trends` section may use. No numerical library is loaded here."""

from fkrig_cli.methods.registry import Registry

CHANGE_STATISTICS = Registry(
    whole="trends.scores:whole", reduced="trends.scores:reduced", standardised="trends.scores:standardised"
)
"""From a panel and its scores to the panel whose CUSUM is tested."""

SITE_WEIGHTS = Registry(
    equal="trends.scores:equal_weights",
    mean="trends.scores:weights_for_the_mean",
    covariance="trends.scores:weights_for_the_covariance",
)
"""From a panel to weights (sites,) that add up to one."""
