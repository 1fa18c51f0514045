"""The level, power and speed of `compare`, and what it finds in the real data."""

import argparse
import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import lfilter

from benchmarks.datasets import run
from fkrig_cli.methods.compare.hypotheses import indicators, terms_of
from fkrig_cli.methods.compare.intervals import interval_wise
from fkrig_cli.methods.compare.panel import ReplicateCurves
from fkrig_cli.methods.compare.study import BOOTSTRAP, GroupStudy
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places
from tests.support import read_columns

TIMES, DRAWS, ALPHA = 12, 200, 0.05
SHAPES = np.cos(np.pi * np.outer(range(5), np.arange(TIMES) + 0.5) / TIMES) * np.c_[[1, 1, 0.7, 0.5, 0.35]]
MORNING = np.arange(TIMES) < TIMES // 2
APART = 1e-9


def rejections(study, term, rng, method="permutation", default=True, times=slice(None)):
    """Of the whole curve, of a single time, and by any adjusted p-value among the `times`."""
    method = BOOTSTRAP if default and study.is_correlated else method
    null = study.null(study.models(term), study.everyone, method, DRAWS, rng)
    found = interval_wise(null, study.evened, np.ones(TIMES), wrap=False)
    return found.whole <= ALPHA, np.mean(found.raw[times] <= ALPHA), found.adjusted[times].min() <= ALPHA


def report(name, make, runs, term=(0,), **options):
    rng, rates = np.random.default_rng(20), []
    for _ in range(runs):
        study = make(rng)
        rates.append([rejections(study, term, rng, default=default, **options) for default in (True, False)])
    default, plain = (" ".join(f"{rate:.3f}" for rate in own) for own in np.mean(rates, axis=0))
    print(f"{name:<46}default {default}   plain {plain}", flush=True)


def study_of(values, factors, places, **options):
    factors = np.reshape(factors, (len(values), -1)).astype(int)
    terms = terms_of(factors.shape[1], interactions=True)
    return GroupStudy(values[..., None], factors, terms, places, **options)


def field(scale, sites=50, shapes=5, noise=0.0, effect=0.0, groups=2, after=lambda values: values):
    """The groups are strips of the unit square. The correlation is exp(−distance / scale)."""

    def make(rng):
        places = Places(rng.random((sites, 2)))
        strips = np.argsort(np.argsort(places.coordinates[:, 0])) * groups // sites
        values = gaussian_fields(places.mutual_distances, scale, shapes, rng) @ SHAPES[:shapes]
        values += noise * rng.standard_normal(values.shape) + np.outer(strips, effect * np.ones(TIMES))
        return study_of(after(values), strips, places)

    return make


def two_way(scale, both):
    """Unbalanced. The second factor has a large effect, and with `both` the first does too."""

    def make(rng):
        places = Places(rng.random((50, 2)))
        first = np.argsort(np.argsort(places.coordinates[:, 0])) < 20
        second = rng.random(50) < np.where(first, 0.65, 0.35)
        values = gaussian_fields(places.mutual_distances, scale, 5, rng) @ SHAPES
        return study_of(values + (3.0 * second + 3.0 * both * first)[:, None], np.c_[first, second], places)

    return make


def scattered(rng):
    """Six sites against 44, of a field as skewed as the demand at stations."""
    places = Places(rng.random((50, 2)))
    values = np.exp(gaussian_fields(places.mutual_distances, 0.3, 5, rng) @ SHAPES / 1.5)
    return study_of(values, np.arange(50) < 6, places)


def grid(rng):
    places = Places(np.indices((8, 5)).reshape(2, -1).T.astype(float))
    values = gaussian_fields(places.mutual_distances, 2, 5, rng) @ SHAPES
    return study_of(values, places.coordinates[:, 0] < 4, places)


def days(persistence, weekends=False, late=0.0, common=1.0, count=50, effect=0.0):
    """15 sites of very different levels. The `late` share opens in the middle, with the second group."""

    def make(rng):
        noise = lfilter([1], [1, -persistence], rng.standard_normal((16, count + 30, 5)), axis=1)[:, 30:]
        groups = np.arange(count) % 7 >= 5 if weekends else np.arange(count) >= count // 2
        values = (noise[1:] + common * noise[0]) @ SHAPES + 5 * np.arange(15)[:, None, None]
        observed = (np.arange(15)[:, None] < 15 * (1 - late)) | (np.arange(count) >= count // 2)
        curves = ReplicateCurves.fit((values + effect * groups[:, None]) * observed[..., None], observed)
        evening = curves.evening(indicators(groups[:, None], [(0,)]))
        line = Places(np.c_[np.arange(count), np.zeros(count)])
        return study_of(curves.coefficients, groups, line, neighbours=2, evening=evening)

    return make


def size(runs):
    report("independent, two groups", field(APART), runs)
    report("independent, four groups", field(APART, groups=4), runs)
    report("independent, two-way main effect", two_way(APART, False), runs)
    report("independent, interaction", two_way(APART, True), runs, (0, 1))
    report("independent, chi-squared", field(APART), runs, method="chi_squared")
    report("independent, no shapes but noise", field(APART, shapes=0, noise=1), runs)
    report("independent days, weekends", days(0, weekends=True), runs)


def space(runs):
    report("halves, range 0.3", field(0.3), runs)
    report("halves, range 0.3, one shape", field(0.3, shapes=1), runs)
    report("halves, 8 × 5 grid, range 2", grid, runs // 2)
    report("halves, range 0.1", field(0.1), runs // 2)
    report("halves, one shape and as much noise", field(0.3, shapes=1, noise=1), runs // 2)
    report("halves, log-normal", field(0.3, after=lambda values: np.exp(values / 2)), runs // 2)
    report("halves, 16 sites", field(0.3, sites=16), runs // 2)
    report("six scattered sites, log-normal", scattered, runs // 2)
    report("four strips", field(0.3, groups=4), runs // 2)
    report("two-way main effect", two_way(0.3, False), runs // 2)
    report("afternoon, beside a morning effect", field(0.3, effect=9 * MORNING), runs // 2, times=~MORNING)


def serial(runs):
    report("before and after, AR(1) 0.4", days(0.4), runs)
    report("before and after, AR(1) 0.8", days(0.8), runs // 2)
    report("weekends, AR(1) 0.4", days(0.4, weekends=True), runs)
    report("a third open late, AR(1) 0.4", days(0.4, late=1 / 3, common=0.3), runs // 2)
    report("four fifths open late, independent", days(0, late=0.8, common=0), runs // 2)


def power(runs):
    report("independent halves, shifted", field(APART, effect=0.7), runs)
    report("independent halves, shifted, one shape", field(APART, shapes=1, effect=0.6), runs)
    report("independent days, shifted after", days(0, effect=0.7), runs // 2)


def direct(values, groups, count, rng, *, running):
    """A loop over the permutations, and one over the intervals, which may use `running` sums."""
    labels = [groups, *(rng.permutation(groups) for _ in range(count - 1))]
    squares = np.array([(values[own].mean(axis=0) - values[~own].mean(axis=0)) ** 2 for own in labels])
    times, sums = values.shape[1], np.pad(squares.T, ((1, 0), (0, 0))).cumsum(axis=0)
    adjusted = np.zeros(times)
    for start in range(times):
        for stop in range(start + 1, times + 1):
            own = sums[stop] - sums[start] if running else squares[:, start:stop].sum(axis=1)
            adjusted[start:stop] = np.maximum(adjusted[start:stop], np.mean(own >= own[0]))
    return adjusted


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def default_test(values, groups, places, count):
    study, rng = study_of(values, groups, places), np.random.default_rng(0)
    method = BOOTSTRAP if study.is_correlated else "permutation"
    null = study.null(study.models((0,)), study.everyone, method, count, rng)
    return interval_wise(null, study.values, np.ones(values.shape[1]), wrap=False)


def speed(_):
    """With no difference and rough curves, so that no permutation can be passed over."""
    rng = np.random.default_rng(0)
    values, groups, places = rng.standard_normal((50, 365)), np.arange(50) < 25, Places(rng.random((50, 2)))
    ours = np.median([seconds(lambda: default_test(values, groups, places, 1000)) for _ in range(5)])
    for running in (False, True):
        peer = seconds(lambda running=running: direct(values, groups, 1000, rng, running=running))
        name = "a loop with running sums" if running else "a direct loop"
        print(f"365 times, 1,000 permutations: {ours:.3f} s; {name}: {peer:.2f} s, {peer / ours:.0f} times")


def scale(_):
    rng = np.random.default_rng(0)
    for sites, times in ((100, 50_000), (5000, 365), (2000, 10_000)):
        places = Places(rng.random((sites, 2)))
        values = rng.standard_normal((sites, times)) + np.sin(9 * places.coordinates[:, 1:])
        arguments = values, places.coordinates[:, 0] < 0.5, places, 2000
        tracemalloc.start()
        cost = seconds(lambda arguments=arguments: default_test(*arguments))
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{sites:,} sites × {times:,} times: {cost:.1f} s, {peak:.0f} MB beyond the curves", flush=True)


def found(name, *overrides):
    print(f"{name}: {', '.join(overrides)}")
    with TemporaryDirectory() as folder:
        run(name, folder, "compare", *overrides)
        tests, intervals = (
            read_columns(Path(folder, f"out/compare/{one}.parquet")) for one in ("tests", "intervals")
        )
    for test, p_value in zip(tests["test"], tests["p_value"], strict=True):
        own = intervals["test"] == test
        spans = zip(intervals["description"][own], intervals["higher"][own], strict=True)
        words = "; ".join(f"{span} ({higher})" if higher else span for span, higher in spans)
        print(f"    {test:<48}p = {p_value:.4f}  {words}")


def real(_):
    book = ("compare.groups=region", "smooth.basis=fourier", "smooth.penalty=0", "smooth.period=365")
    plain = "compare.correlation=ignore"
    found("Canadian temperature", *book, "smooth.size=7", plain, "compare.permutations=20000")
    for functions in (7, 15):
        found("Canadian temperature", *book, f"smooth.size={functions}", plain, "compare.derivatives=1")
    found("Canadian temperature", "compare.groups=region")
    every_day = "events.replicates.weekdays=mon-sun"
    found("Chicago", every_day, "compare.replicates=weekends", "compare.groups=in_loop")


PARTS = {part.__name__: part for part in (size, space, serial, power, speed, scale, real)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    print("Rates are of rejecting the whole curve, one time by its raw p-value, and any by its adjusted one.")
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.runs)


if __name__ == "__main__":
    main()
