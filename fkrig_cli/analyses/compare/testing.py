"""All the tests of one kind of unit: each column, their interactions, pairs of groups, and derivatives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fkrig_cli.analyses.compare.doubts import (
    likeness,
    warn_of_doubts,
    warn_of_hopeless_tests,
    warn_of_plain_findings,
)
from fkrig_cli.analyses.compare.results import GroupMeans, GroupTest, UnitComparison
from fkrig_cli.analyses.compare.settings import CompareSettings
from fkrig_cli.analyses.compare.times import ComparedTimes
from fkrig_cli.analyses.compare.units import ComparedUnits
from fkrig_cli.analyses.compare.values import group_means, tested_values
from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Index
from fkrig_cli.methods.compare.hypotheses import NestedModels, Term, terms_of
from fkrig_cli.methods.compare.intervals import NullDraws, PValueFunctions, holm, interval_wise
from fkrig_cli.methods.compare.study import BOOTSTRAP, GroupStudy

MOST_PAIRED, MOST_PAIRS, MOST_CELLS = 6, 500, 300
FEWEST_FREE = 2


@dataclass(frozen=True, eq=False)
class GroupTester:
    units: ComparedUnits
    times: ComparedTimes
    settings: CompareSettings
    seed: int
    work: Work

    def run(self, smoothed: ComparedUnits) -> UnitComparison:
        """Derivatives are taken of the `smoothed` units."""
        units, settings, times = self.units, self.settings, self.times.times
        advice = "Keep part of the record, or fold it into days with curves.replicates."
        size = len(units.ids) * len(times)
        self.work.check_size("compare", f"{units.unit}s × times", size, MOST_NUMBERS, advice)
        terms = self._terms()
        tests: list[GroupTest] = []
        means: list[GroupMeans] = []
        for derivative in sorted({0, *settings.derivatives}):
            curves, neighbours = smoothed if derivative else units, 4 if units.are_sites else 2
            values, factors = tested_values(curves, times, derivative), curves.grouping.factors
            study = GroupStudy(values, factors, terms, curves.places, neighbours, curves.evening)
            correlated = self._allows_for_correlation(study)
            own = list(self._tests(study, derivative, BOOTSTRAP if correlated else settings.method))
            tests += own
            means += (
                group_means(
                    curves, study, factor, derivative, times, 1 - settings.alpha, correlated=correlated
                )
                for factor in range(len(units.grouping.columns))
            )
            if not derivative:
                words = likeness(units, study, settings, self.work, correlated=correlated)
                warn_of_doubts(units, study, own, settings, self.work)
                warn_of_hopeless_tests(units, own, self.times, settings, self.work)
                warn_of_plain_findings(units, own, self.times, settings.alpha, self.work)
        places = units.places if units.are_sites else None
        return UnitComparison(units.unit, units.value_name, tuple(tests), tuple(means), words, places)

    def _allows_for_correlation(self, study: GroupStudy) -> bool:
        if self.settings.correlation == "auto":
            return study.is_correlated
        return self.settings.correlation == "always" and study.can_be_correlated

    def _terms(self) -> list[Term]:
        """Those that these units can tell apart."""
        columns, factors, unit = self.units.grouping.columns, self.units.grouping.factors, self.units.unit
        cells, advice = len(np.unique(factors, axis=0)), "Merge some groups, or give fewer columns."
        self.work.check_size(self.units.key, "the combinations of groups", cells, MOST_CELLS, advice)
        main = terms_of(len(columns), interactions=False)
        for term in main:
            models = NestedModels.of_term(factors, main, term)
            if not models.effect.size:
                others = " and ".join(f"'{name}'" for name in columns if name != columns[term[0]])
                raise DataError(
                    f"the groups of '{columns[term[0]]}' follow from those of {others}, so their effects "
                    f"cannot be told apart. Leave one of them out of {self.units.key}."
                )
            if models.freedom < FEWEST_FREE:
                raise DataError(
                    f"{len(factors)} {unit}s are too few for so many groups. Give less in {self.units.key}."
                )
        terms = terms_of(len(columns), interactions=self.settings.interactions)
        for term in reversed(terms[len(main) :]):
            models = NestedModels.of_term(factors, terms, term)
            if not models.effect.size or models.freedom < FEWEST_FREE:
                terms.remove(term)
                self.work.warn(
                    f"the interaction {':'.join(columns[at] for at in term)} is not tested, since too few "
                    f"{unit}s have each combination of groups. compare.interactions: false silences this"
                )
        return terms

    def _tests(self, study: GroupStudy, derivative: int, method: str) -> Iterator[GroupTest]:
        suffix = f", derivative {derivative}" if derivative else ""
        for name, term, pair, models, rows in self._hypotheses(study):
            null = self._null(study, models, rows, method)
            columns = tuple(self.units.grouping.columns[at] for at in term)
            how = "enumeration" if null.enumerated else method
            plain = None
            if method == BOOTSTRAP and not pair:
                plain = self._p_values(study, self._null(study, models, rows, self.settings.method), rows)
            found = self._p_values(study, null, rows)
            groups = self.units.grouping.groups[term[0]] if len(term) == 1 else ()
            groups, difference = tuple(groups[at] for at in pair) or groups, None
            if len(groups) == 2 and self.units.show.has_level:
                difference = study.difference(null, rows, term[0], pair[0] if pair else 0)
            yield GroupTest(
                name + suffix, columns, pair, derivative, how, null.count, found, plain, groups, difference
            )

    def _hypotheses(
        self, study: GroupStudy
    ) -> Iterator[tuple[str, Term, tuple[int, ...], NestedModels, Index]]:
        columns = self.units.grouping.columns
        for term in study.terms:
            yield ":".join(columns[at] for at in term), term, (), study.models(term), study.everyone
        for factor, groups in enumerate(self.units.grouping.groups):
            wanted = len(groups) <= MOST_PAIRED if self.settings.pairs is None else self.settings.pairs
            pairs = list(combinations(range(len(groups)), 2)) if wanted and len(groups) > 2 else []
            self.work.check_size("compare.pairs", "the pairs", len(pairs), MOST_PAIRS, "Merge some groups.")
            for first, second in pairs:
                name = f"{columns[factor]}: {groups[first]} vs {groups[second]}"
                models, rows = study.pair(factor, first, second)
                if models.effect.size and models.freedom:
                    yield name, (factor,), (first, second), models, rows
                else:
                    self.work.warn(
                        f"'{name}' is not tested: the other columns leave nothing to compare. Name fewer"
                    )

    def _null(self, study: GroupStudy, models: NestedModels, rows: Index, method: str) -> NullDraws:
        """Every test starts from the seed, so that asking for another changes none."""
        return study.null(models, rows, method, self.settings.permutations, np.random.default_rng(self.seed))

    def _p_values(self, study: GroupStudy, null: NullDraws, rows: Index) -> PValueFunctions:
        values = study.evened if len(rows) == len(study.evened) else study.evened[rows]
        found = interval_wise(null, values, self.times.widths, wrap=self.times.wrap)
        return replace(found, adjusted=holm(found.raw)) if self.times.entries else found
