"""The recursive forecast of a site whose record has stopped while the others go on (book, section 12.4.2).

At each step, the other sites' next values are regressed on their last few. The fit predicts the silent site's
next value, which is appended to its record, and the window slides on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.regression import REGRESSIONS
from fkrig_cli.methods.regression.base import RegressionOptions, SiteRegressors

FEWEST_TEACHERS = 6


@dataclass(frozen=True, eq=False)
class RecursiveForecast:
    """`record` (sites, times) is NaN in its gaps. The `sites` give places and covariates, and not curves."""

    sites: SiteRegressors
    record: Array
    window: int
    methods: Sequence[str]
    options: RegressionOptions

    def run(self, teachers: Mask, silent: Index, starts: Index) -> Array:
        """(methods, silent, times), NaN before a silent site's start. Its later values are unused."""
        known, count = carried_forward(self.record), self.record.shape[1]
        basis, options = SampledBasis(np.arange(float(self.window))), replace(self.options, is_exact=False)
        own = np.repeat(known[None, silent], len(self.methods), axis=0)
        hidden, present, teaching = self.sites.take(silent), np.zeros(0, bool), self.sites
        for step in range(starts.min(), count):
            past, is_due = slice(step - self.window, step), starts <= step
            now = teachers & ~np.isnan(self.record[:, step]) & ~np.isnan(known[:, past.start])
            if not np.array_equal(now, present):  # the same places keep their determinants
                present, teaching = now, self.sites.take(now)
            sites, values = replace(teaching, curves=known[now, past], basis=basis), self.record[now, step]
            can_fit = now.sum() >= FEWEST_TEACHERS + len(sites.names) and np.ptp(sites.curves, axis=0).any()
            for name, path in zip(self.methods, own, strict=True):
                if now.any():
                    fit = REGRESSIONS[name if can_fit else "mean"](sites, values, options)
                    found = fit.predict(replace(hidden, curves=path[:, past], basis=basis)).values
                else:
                    found = path[:, step - 1]
                path[is_due, step] = found[is_due]
        return np.where(np.arange(count) >= starts[:, None], own, np.nan)


def carried_forward(record: Array) -> Array:
    """Each gap gets the last value before it, so that nothing is known ahead of its time."""
    last = np.maximum.accumulate(np.where(np.isnan(record), 0, np.arange(record.shape[1])), axis=1)
    return np.take_along_axis(record, last, axis=1)
