"""Why the variogram's line misses its dots, where it does."""

from fkrig_cli.analyses.kriging.findings.shown import VariogramView
from fkrig_cli.analyses.kriging.results import FittedModel
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.variogram.scatter import chance_scatter, largest_share

ODD_SITE = 0.2


def variogram_view(fitted: FittedModel, sites: NamedPlaces) -> VariogramView:
    table, kriging, options = fitted.variogram.columns(), fitted.model.reference, fitted.options.variogram
    curves = kriging.system.residuals(kriging.curves) if kriging.drift.terms else kriging.curves
    is_plain = options.binning.estimator == "binned" and "direction" not in table
    variogram, (row, share) = kriging.fit.variogram, largest_share(curves)
    line = table["pairs"] @ table["fitted"]
    is_odd = len(curves) == len(sites) and share > max(ODD_SITE, 5 / len(curves))
    return VariogramView(
        table,
        chance_scatter(kriging.sites, curves, variogram, table["pairs"]) if is_plain else None,
        variogram.nugget,
        float(table["pairs"] @ table["semivariance"] / line - 1) if line else 0.0,
        options.fit != "reml",
        bool(options.held.keys() & {"partial_sill", "range"}),
        sites.ids[row] if is_odd else "",
        share,
    )
