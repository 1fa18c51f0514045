"""The page of `patterns`. Its words are in page.html."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fkrig_cli.analyses.common.day_figures import READING, components_figure
from fkrig_cli.analyses.common.demand import REPORT_TITLE, Days
from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.patterns.figures import (
    cluster_densities,
    cluster_map,
    correlation_chart,
    dendrogram,
    shown_clusters,
)
from fkrig_cli.analyses.patterns.patterns import Clusters
from fkrig_cli.analyses.patterns.rates import Rates
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import suggest
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part

CLUSTER_FIGURES = {
    "map": (cluster_map, "Map of the clusters"),
    "densities": (cluster_densities, "Baseline densities by cluster"),
    "dendrogram": (dendrogram, "Dendrogram of the sites"),
    "correlations": (correlation_chart, "Canonical correlation against distance"),
}


def page(rates: Rates, clusters: Clusters | None, report: ReportSettings, work: Work) -> Part:
    images, sites = {}, []
    with Figures(work, report.format) as figures:
        if clusters:
            for name, (draw, description) in CLUSTER_FIGURES.items():
                images[name] = figures.add(f"patterns_{name}", draw(rates, clusters), description)
        for position, row in enumerate(_shown(work, report.sites, rates), start=1):
            site, figure = rates.sites.ids[row], components_figure(_days(rates, row), "component")
            shown = figures.add(f"patterns_site_{position}", figure, f"Components and scores of site {site}")
            sites.append((site, rates.totals[row], shown))
    body = render(
        __package__,
        "page.html",
        images=images,
        sites=sites,
        reading=READING,
        clusters=clusters,
        rows=[_cluster_row(rates, clusters, one) for one in shown_clusters(clusters)] if clusters else [],
    )
    part = own_page(work, "Daily patterns", body, figures, report_title=REPORT_TITLE)
    return replace(part, figures=body.count("<img"))  # it leaves out those of clusters that are single sites


def _days(rates: Rates, row: int) -> Days:
    own = rates.patterns[row]
    return Days(
        np.array(rates.replicates)[rates.observed[row]],
        rates.times,
        rates.time_label,
        rates.baselines[row],
        rates.basis.values(own.components.T, rates.times),
        own.scores,
        own.scores.std(axis=0),
    )


def _cluster_row(rates: Rates, clusters: Clusters, label: int) -> list[object]:
    own = np.flatnonzero(clusters.labels == label)
    busiest = own[np.argsort(-rates.totals[own])[:4]]
    return [
        label + 1,
        len(own),
        f"{np.median(rates.totals[own]):,.1f}",
        ", ".join(rates.sites.names(busiest)),
    ]


def _shown(work: Work, asked: Sequence[str], rates: Rates) -> list[int]:
    """The sites that were asked for, or else the busiest and the median one."""
    ids = rates.sites.ids
    order = np.argsort(-rates.events, kind="stable")
    if name := next((name for name in asked if name not in ids), None):
        raise work.error("report.sites", f"no site '{name}' was fitted. {suggest(name, ids)}")
    return [ids.index(name) for name in asked] or list(dict.fromkeys(order[[0, len(order) // 2]].tolist()))
