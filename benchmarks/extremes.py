"""How often the intervals of `fkrig extremes` hold a planted truth, and how fast its laws are fitted."""

import argparse
import time

import numpy as np
import pyarrow.csv
import pyarrow.parquet
from scipy import signal, special, stats

from benchmarks.datasets import DATA
from fkrig_cli.methods.extremes.fit import SpellQuestion, spell_risks
from fkrig_cli.methods.extremes.maps import LawMap
from fkrig_cli.methods.extremes.order import CLEAR, maxima_trend, run_length
from fkrig_cli.methods.extremes.spells import SpellRule, site_maxima
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places, centre_of

PROBABILITIES = (0.02, 0.1, 0.5, 0.9)
LAWS = {f"shape {shape:g}": stats.genextreme(-shape) for shape in (-0.6, -0.4, -0.2, 0, 0.2, 0.4)}


def holds(limits, truth):
    return (limits[..., 1] <= truth) & (truth <= limits[..., 2])


def row(name, figures):
    print(f"{name:42}", *(f"{figure:.3f}" for figure in figures), flush=True)


def covered(maxima, quantile, run=1.0):
    """For each of the probabilities, and then for the return levels of 10 and of 100 replicates."""
    figures = []
    for probability in PROBABILITIES:
        risks = spell_risks(
            maxima, SpellQuestion(quantile(1 - probability), periods=(10, 100), run_length=run)
        )
        figures.append(holds(risks.probability, probability).mean())
    return *figures, *holds(risks.levels, quantile(np.array([0.9, 0.99]))).mean(axis=0)


def laws(rng, runs):
    print(f"coverage of 90% intervals at probabilities {PROBABILITIES}, and of the 10 and 100 year levels")
    quantiles = {name: law.ppf for name, law in LAWS.items()} | {
        "highest of 30 normal values": lambda share: special.ndtri(share ** (1 / 30)),
        "highest of 30 lognormal values": lambda share: np.exp(special.ndtri(share ** (1 / 30)) / 2),
    }
    for name, quantile in quantiles.items():
        row(name, covered(quantile(rng.random((runs, 50))), quantile))
    law = LAWS["shape -0.2"]
    row("shape -0.2, 15 replicates", covered(law.ppf(rng.random((runs, 15))), law.ppf))
    for name, probability in (("shape -0.4", 0.002), ("shape -0.2", 0.002)):
        risks = spell_risks(
            LAWS[name].ppf(rng.random((runs, 50))), SpellQuestion(LAWS[name].isf(probability))
        )
        row(f"{name}, probability {probability}", [holds(risks.probability, probability).mean()])
    whole = np.round(1.5 * law.ppf(rng.random((runs, 50))))
    risks = [(spell_risks(whole, SpellQuestion(at)), law.sf((at + 0.5) / 1.5)) for at in (3, 2, 0, -2)]
    row(
        "shape -0.2 in whole numbers, scale 1.5",
        [holds(one.probability, truth).mean() for one, truth in risks],
    )


def days(rng, runs):
    print("200 days: coverage as under `laws`")
    law, runs = LAWS["shape -0.2"], runs // 3
    scores = signal.lfilter([np.sqrt(0.75)], [1, -0.5], rng.standard_normal((runs, 220)))[:, 20:]
    maxima = law.ppf(special.ndtr(scores))
    row("AR(1) 0.5", covered(maxima, law.ppf, np.median([run_length(one[None]) for one in maxima])))
    row("the same, taken as independent", covered(maxima, law.ppf))
    levels = np.linspace(-15, 6, 4000)
    shares = (5 * law.cdf(levels) + 2 * law.cdf(levels + 8)) / 7

    def quantile(share):
        return np.interp(share, shares, levels)

    row("two days in seven far lower", covered(quantile(rng.random((runs, 200))), quantile))


def trend(rng, runs):
    for name, slope in (("no trend", 0), ("a rise of 2 scales in 50 replicates", 0.04)):
        maxima = LAWS["shape -0.2"].ppf(rng.random((runs, 1, 50))) + slope * np.arange(50)
        row(f"warned of, {name}", [np.mean([maxima_trend(one).p_value < CLEAR for one in maxima])])


def mapped(sites, maxima, targets, threshold):
    question = SpellQuestion(threshold, periods=(50,), run_length=run_length(maxima))
    law_map = LawMap.of(sites, maxima, spell_risks(maxima, question), question, are_amounts=False)
    return law_map.predict(targets, law_map.check().widening)


def maps(rng, runs):
    print("40 sites, 50 years: coverage at new places of the probability and the 50 year level; mean error")
    cases = {
        "terrain, and shared years": (3, 1, 0.15, 2),
        "a smooth field, and shared years": (0, 1, 0.15, 2),
        "one law everywhere, shared years": (0, 0, 0, 2),
        "one law everywhere, independent years": (0, 0, 0, 1e-6),
    }
    for name, (lapse, field, spread, reach) in cases.items():
        figures = []
        for _ in range(runs // 25):
            places = Places(rng.random((100, 2)), covariates={"elevation": rng.random((100, 1))})
            level, width = gaussian_fields(places.mutual_distances, 0.4, 2, rng).T
            location = field * level - lapse * (places.covariates["elevation"][:, 0] - 0.5)
            law = stats.genextreme(0.2, location[:, None], np.exp(spread * width)[:, None])
            maxima = law.ppf(special.ndtr(gaussian_fields(places.mutual_distances, reach, 50, rng)))
            threshold = location.mean() + 1.5
            found = mapped(places.take(slice(40)), maxima[:40], places.take(slice(40, None)), threshold)
            truth, high = law.sf(threshold)[40:, 0], law.isf(0.02)[40:, 0]
            figures.append(
                [
                    holds(found.probability, truth).mean(),
                    holds(found.levels[:, 0], high).mean(),
                    np.abs(found.probability[:, 0] - truth).mean(),
                ]
            )
        row(name, np.mean(figures, axis=0))


def colorado(rng, _):
    print("a month above 30 °C at held-out stations: their own probability in the interval; mean error")
    years = pyarrow.parquet.read_table(DATA / "colorado" / "years.parquet")
    sites = pyarrow.csv.read_csv(
        DATA / "colorado" / "sites.csv",
        convert_options=pyarrow.csv.ConvertOptions(column_types={"site": "string"}),
    ).sort_by("site")
    ids, site = np.unique(years["site"].to_numpy(), return_inverse=True)
    values = np.full((len(ids), 60, 12), np.nan)
    values[site, years["replicate"].to_numpy() - 1938, years["t"].to_numpy() - 1] = years["value"]
    maxima = site_maxima(values, np.ones(12, bool), SpellRule(1)).used
    own = spell_risks(maxima, SpellQuestion(30, periods=(50,)))
    points, folds = np.column_stack([sites["lon"], sites["lat"]]), rng.permutation(len(ids)) % 4
    for name, covariates in (
        ("with elevation", {"elevation": sites["elevation"].to_numpy()[:, None]}),
        ("without", {}),
    ):
        places, found = Places(points, centre_of(points), covariates), np.empty((len(ids), 2, 3))
        for out in folds == np.arange(4)[:, None]:
            risks = mapped(places.take(~out), maxima[~out], places.take(out), 30)
            found[out] = np.stack([risks.probability, risks.levels[:, 0]], axis=1)
        probability, level = own.probability[:, 0], own.levels[:, 0, 0]
        is_held = (found[:, 0, 1] - 0.005 <= probability) & (probability <= found[:, 0, 2] + 0.005)
        row(f"{name}: probability", [is_held.mean(), np.abs(found[:, 0, 0] - probability).mean()])
        row(
            f"{name}: 50 year level",
            [holds(found[:, 1], level).mean(), np.abs(found[:, 1, 0] - level).mean()],
        )


def speed(rng, _):
    maxima = LAWS["shape -0.2"].ppf(rng.random((5000, 50)))

    def each(count, function):
        start = time.process_time()
        function(maxima[:count])
        return (time.process_time() - start) / count

    own = each(5000, lambda rows: spell_risks(rows, SpellQuestion(2, periods=(2, 5, 10, 20, 50, 100))))
    peer = each(40, lambda rows: [stats.genextreme.fit(one) for one in rows])
    print(f"5,000 sites with intervals: {5000 * own:.1f} s; {peer / own:.0f} times SciPy's bare fits")


PARTS = {part.__name__: part for part in (laws, days, trend, maps, colorado, speed)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=10)
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        PARTS[name](np.random.default_rng(arguments.seed), arguments.runs)


if __name__ == "__main__":
    main()
