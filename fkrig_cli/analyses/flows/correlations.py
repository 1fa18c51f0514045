"""Test which scores of flows go together."""

from functools import partial

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.flows.daily_trips import DailyTrips
from fkrig_cli.analyses.flows.settings import FlowSettings
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.methods.arrays import Mask
from fkrig_cli.methods.cox.flows import Flows
from fkrig_cli.methods.cox.gauges import Gauges
from fkrig_cli.methods.cox.information import cross_terms
from fkrig_cli.methods.cox.links import Links
from fkrig_cli.methods.cox.robust import RobustLinks, robust_links


def tested_links(work: Work, settings: FlowSettings, flows: Flows, trips: DailyTrips) -> Links:
    gauges = Gauges.of(flows, trips.pooled_products(work))
    products = trips.products(work, gauges.mixing)
    robust = robust_links(gauges, products, trips.days[:, 0], flows.names, settings.level)
    if settings.information == "robust":
        _report(work, robust, flows)
        return robust.links
    links = _wald_links(work, settings, flows)
    if pairs := _named(links, (links.p_value <= links.threshold) & (robust.links.p_value > 1 - links.level)):
        work.warn(
            f"flows.information: {settings.information} takes the days as independent, and place as "
            f"independent of the time of day. The robust test does not, and finds no link between {pairs}"
        )
    return links


def _report(work: Work, robust: RobustLinks, flows: Flows) -> None:
    links, faint = robust.links, np.array(flows.names)[robust.is_faint].tolist()
    work.record(information="robust", faint_scores=faint)
    if not links.are_tested:
        work.warn(
            "too few days have two events or more, so the correlations are not tested. Choose more days, or "
            "a busier origin"
        )
        return
    if faint:
        work.warn(
            f"the variation of {some(faint)} between days cannot be told from chance or season, so the sizes "
            "of their correlations are poorly known, and are drawn towards zero. More days would help"
        )
    if pairs := _named(links, (robust.plain_p_value <= links.threshold) & (links.p_value > 1 - links.level)):
        work.warn(
            f"place depends on the time of day, and that alone can explain why {pairs} go together, so it "
            "does not count as a link"
        )


def _named(links: Links, which: Mask) -> str:
    """Those of these pairs that are between time and space."""
    rows = np.flatnonzero(which & (links.first != "level"))
    return some([f"{links.first[row]} and {links.second[row]}" for row in rows]) if rows.size else ""


def _wald_links(work: Work, settings: FlowSettings, flows: Flows) -> Links:
    terms_by = partial(cross_terms, flows.chosen.problem, flows.chosen.fit, units=flows.units)
    kind, days = settings.information, len(flows.scores)
    terms = terms_by(kind)
    if kind == "full" and terms.parameters >= days:
        work.warn(
            Minor(
                f"the full information needs more days than its {terms.parameters} parameters, so the "
                "reduced one is used"
            )
        )
        kind, terms = "reduced", terms_by("reduced")
    if terms.parameters >= days:
        work.warn(
            f"standard errors need more days than the {terms.parameters} parameters, so there are none. "
            "Choose more days, or fewer flows.components"
        )
    if flows.is_nearly_singular:
        work.warn(
            "one score is fitted as an exact mix of the others, a boundary at which the intervals are only "
            "rough. Try fewer flows.components"
        )
    work.record(information=kind)
    return Links.of(terms, flows.names, settings.level)


def link_table(links: Links) -> pa.Table:
    columns = {
        "correlation": links.correlation,
        "standard_error": links.standard_error,
        "lower": links.lower,
        "upper": links.upper,
        "p_value": links.p_value,
        "covariance": links.covariance,
        "covariance_error": links.covariance_error,
        "covariance_lower": links.covariance_limits[0],
        "covariance_upper": links.covariance_limits[1],
    }
    numbers = {name: pa.array(values, from_pandas=True) for name, values in columns.items()}
    return pa.table({"first": links.first, "second": links.second, **numbers})
