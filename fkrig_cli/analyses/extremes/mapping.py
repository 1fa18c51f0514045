"""The probabilities and return levels at the targets."""

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.extremes.record import SpellRecord
from fkrig_cli.analyses.extremes.results import SpellMap
from fkrig_cli.analyses.extremes.tables import SpellTables, limits
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.inputs.places.geography import check_targets
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.targets import read_targets
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.extremes.fit import SpellQuestion, SpellRisks
from fkrig_cli.methods.extremes.maps import FEWEST_MAPPED, LawMap, MapCheck
from fkrig_cli.methods.moments.leverage import far_outside

NOTABLE_WIDENING = 1.3


def spell_map(
    intake: Intake,
    places: Targets | None,
    network: Network,
    tables: SpellTables,
    record: SpellRecord,
    heights: Array,
    risks: SpellRisks,
    question: SpellQuestion,
) -> SpellMap | None:
    """None without targets, and with a warning where no map can be made."""
    work, sites = intake.work, record.sites
    if places is None:
        return None
    if (count := int(risks.has_law.sum())) < FEWEST_MAPPED:
        work.warn(
            f"the targets get no probabilities: a map needs {FEWEST_MAPPED} sites with a law, and there are "
            f"{count}. Add sites, or remove the targets"
        )
        return None
    targets = read_targets(intake, places, sites, network.axis, may_be_areas=True)
    if targets.areas:
        work.warn(
            "the targets are polygons, and get no probabilities. Use a grid with them as its mask, or group "
            "the sites with extremes.regions"
        )
        return None
    check_targets(work, targets, sites)
    law_map = LawMap.of(sites.places, heights, risks, question, are_amounts=tables.are_amounts)
    covariates = _covariates(work, law_map, targets)
    check = law_map.check()
    mapped = law_map.predict(targets.places, check.widening)

    columns = {"target": pa.array(targets.ids, pa.string()), **limits("probability", mapped.probability)}
    work.tables.add("extremes/targets", pa.table(columns | targets.columns() | targets.grid_columns()))
    tables.levels("target_levels", {"target": targets.ids}, mapped.levels)
    held_out = {
        "site": sites.names(np.flatnonzero(risks.has_law)),
        **limits("probability", check.probability),
    }
    work.tables.add("extremes/held_out", pa.table(held_out | {"own": law_map.own_probability}))
    _report(work, check, covariates, question.level)
    if lawless := sites.names(np.flatnonzero(risks.is_counted & ~risks.has_law)):
        work.warn(
            f"the map ignores {counted(len(lawless), 'site')} without a law ({some(lawless)}), and may be "
            "wrong at places like them. Read those sites' own probabilities"
        )
    return SpellMap(targets, mapped.probability, covariates, check)


def _covariates(work: Work, law_map: LawMap, targets: NamedPlaces) -> tuple[str, ...]:
    """Those that the map uses."""
    sites = law_map.places
    used = law_map.drift(np.arange(len(sites))).terms
    if sites.covariates and not used:
        work.warn(f"{len(sites)} sites are too few for these covariates, so the map uses none. List fewer")
    if sites.curves:
        work.warn(
            f"the map of extremes does not use covariate curves ({some(sites.curves)}). Give their means as "
            "covariates"
        )
    for name in used:
        known = sites.covariates[name]
        if (
            name not in sites.levels
            and (far := far_outside(known, targets.places.covariates[name], 0.5)).size
        ):
            work.warn(
                f"{name} runs from {known.min():g} to {known.max():g} at the sites, and lies far outside "
                f"that at {some(targets.names(far))}; the probabilities there are extrapolations. Check its "
                "unit"
            )
    return used


def _report(work: Work, check: MapCheck, covariates: tuple[str, ...], level: float) -> None:
    work.record(
        map={
            "covariates": covariates,
            "held_out_coverage": check.coverage,
            "widening": dict(zip(("median", "rise", "shape"), check.widening.tolist(), strict=True)),
            "held_out_error": check.error,
            "error_of_the_mean": check.plain_error,
        }
    )
    if check.widening[0] > NOTABLE_WIDENING:
        work.warn(
            f"the map's {100 * level:g}% intervals held only {check.coverage:.0%} of the held-out sites, and "
            f"were made {check.widening[0]:.1f} times as wide. A covariate such as elevation may help"
        )
    if check.error > check.plain_error + 0.01:
        work.warn(
            Serious(
                f"at held-out sites the map misses the probability by {check.error:.2f}, and the other "
                f"sites' mean by {check.plain_error:.2f}, so its detail means little. A covariate may help"
            )
        )
