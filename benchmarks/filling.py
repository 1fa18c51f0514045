"""`fkrig fill` on values that were taken out of real files before it saw them."""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import yaml

import fkrig_cli
from benchmarks.bench import show, workload
from benchmarks.datasets import ALL, CURVES, DATA, EVENTS, run, smoothed_network
from benchmarks.peers.gap_models import learnt_covariance, variogram_model
from benchmarks.timing import fkrig, race
from fkrig_cli.methods.filling.courses import depths
from fkrig_cli.methods.filling.intervals import SHORT_GAP
from fkrig_cli.methods.filling.trials import baselines

GAP_DATA = (*CURVES, "NOAA")


def network_of(name):
    with TemporaryDirectory() as folder:
        return smoothed_network(name, folder)


def filled_from(name, kind, columns, **keys):
    """The result's tables as arrays, with these rows in place of the set's own."""
    with TemporaryDirectory() as folder:
        pyarrow.parquet.write_table(pa.table(columns), Path(folder, "data.parquet"))
        config = {kind: {"path": "data.parquet", **keys}, "sites": ALL[name]["sites"]}
        Path(folder, "fkrig.yaml").write_text(yaml.safe_dump(config))
        result = fkrig_cli.run(Path(folder, "fkrig.yaml"), "fill")
        tables = {table: result.table(f"fill/{table}") for table in ("values", "means", "suspects")}
    return {key: {name: own[name].to_numpy() for name in own.column_names} for key, own in tables.items()}


def filled_curves(name, network, table):
    site, column = np.nonzero(~np.isnan(table))
    columns = {
        "site": np.array(network.sites.ids)[site],
        "t": network.times[column],
        "value": table[site, column],
    }
    return filled_from(name, "curves", columns)


def beijing(_):
    with TemporaryDirectory() as folder:
        start = time.perf_counter()
        result = run("Beijing", folder, "fill")
        seconds, filled = time.perf_counter() - start, result.table("fill/values")
    truth = pyarrow.parquet.read_table(DATA / "beijing-pm25/withheld.parquet")
    sites = list(dict.fromkeys(filled["site"].to_pylist()))
    value, lower, upper, observed, times = (
        filled[name].to_numpy().reshape(len(sites), -1)
        for name in ("value", "lower", "upper", "observed", "time")
    )
    cells = (
        [sites.index(str(one)) for one in truth["site"].to_pylist()],
        times[0].searchsorted(truth["t"].to_numpy()),
    )
    true, is_shallow = truth["value"].to_numpy(), depths(~observed.T).T[cells] <= SHORT_GAP
    errors, inside = value[cells] - true, (lower[cells] <= true) & (true <= upper[cells])
    print(
        f"Beijing, {len(true):,} withheld values, {seconds:.0f} s: mean absolute error "
        f"{np.abs(errors).mean():.2f}, squared {np.mean(errors**2):.0f}; intervals "
        f"hold {inside[is_shallow].mean():.3f} in shallow gaps and {inside[~is_shallow].mean():.3f} in deep"
    )


def settings(seeds):
    """Each chosen site loses one run of its times."""
    print("squared error of fill, variogram model, learnt covariance, idw; fill ÷ the better model; coverage")
    ratios = []
    for name in GAP_DATA:
        network = network_of(name)
        whole, places = network.measurements.table()[:, 0], network.sample.places
        for share, of_sites in ((0.1, 0.5), (0.75, 0.2)):
            figures = []
            for rng in map(np.random.default_rng, seeds):
                table, length = whole.copy(), round(share * whole.shape[1])
                for site in rng.choice(len(table), round(of_sites * len(table)), replace=False):
                    table[site, (start := rng.integers(whole.shape[1] - length + 1)) : start + length] = (
                        np.nan
                    )
                hidden, found = (
                    np.isnan(table) & ~np.isnan(whole),
                    filled_curves(name, network, table)["values"],
                )
                value, lower, upper = (found[own].reshape(whole.shape) for own in ("value", "lower", "upper"))
                models = (
                    model(table.T, places.mutual_distances).T
                    for model in (variogram_model, learnt_covariance)
                )
                idw = baselines(table.T[..., None], places, np.arange(len(table)))[1][..., 0].T
                errors = [np.mean((one - whole)[hidden] ** 2) for one in (value, *models, idw)]
                figures.append([*errors, np.mean(((lower <= whole) & (whole <= upper))[hidden])])
            *errors, coverage = np.mean(figures, axis=0)
            ratios.append(errors[0] / min(errors[1:3]))
            print(
                f"{name}, {share:.0%}:",
                *(f"{one:.3g}" for one in errors),
                f"; {ratios[-1]:.2f}; {coverage:.3f}",
                flush=True,
            )
    print(f"geometric mean {np.exp(np.mean(np.log(ratios))):.3f}")


def stations(seeds):
    """A fifth of the stations keep five days in a row. The truth is their raw running counts."""
    ratios = []
    for name, sections in EVENTS.items():
        network, events = (
            network_of(name),
            pyarrow.parquet.read_table(sections["events"]["path"], columns=["site", "time"]),
        )
        ids, days, places = (
            np.array(network.sites.ids),
            np.array(network.replicates, "datetime64[D]"),
            network.sample.places,
        )
        labels, times = (
            events["site"].cast(pa.string()).to_numpy(zero_copy_only=False),
            events["time"].to_numpy(),
        )
        used = np.isin(labels, ids) & np.isin(times.astype("datetime64[D]"), days)
        labels, times, rows = labels[used], times[used], {site: row for row, site in enumerate(ids)}
        site, day = np.array([rows[one] for one in labels]), days.searchsorted(times.astype("datetime64[D]"))
        counts = np.zeros((len(ids), len(days), len(network.times)))
        np.add.at(counts, (site, day, 1 + (times - days[day]) // np.timedelta64(15, "m")), 1)
        counts, figures = counts.cumsum(axis=2), []
        for rng in map(np.random.default_rng, seeds):
            seen = network.sample.observed.copy()
            for short in rng.choice(len(ids), len(ids) // 5, replace=False):
                own = np.flatnonzero(seen[short])
                seen[short] = np.isin(np.arange(len(days)), own[rng.integers(len(own) - 4) :][:5])
            kept = {"site": labels[seen[site, day]], "time": times[seen[site, day]]}
            found = filled_from(name, "events", kept, replicates=sections["events"]["replicates"])["values"]
            wanted = np.flatnonzero(np.isin(found["replicate"], network.replicates))
            wanted = wanted[np.argsort([rows[one] for one in found["site"][wanted]], kind="stable")]
            count, lower, upper = (
                found[own][wanted].reshape(counts.shape) for own in ("count", "count_lower", "count_upper")
            )
            visible = np.where(seen[..., None], counts, np.nan).swapaxes(0, 1)
            idw, hidden = (
                baselines(visible, places, np.arange(len(ids)))[1].swapaxes(0, 1),
                network.sample.observed & ~seen,
            )
            errors = [np.mean((one - counts)[hidden] ** 2) for one in (count, idw)]
            figures.append([*errors, np.mean(((lower <= counts) & (counts <= upper))[hidden][:, 1:])])
        ours, idw, coverage = np.mean(figures, axis=0)
        ratios.append(np.sqrt(ours / idw))
        print(
            f"{name}: count-function error ÷ idw {ratios[-1]:.3f}; intervals hold {coverage:.3f}", flush=True
        )
    print(f"geometric mean {np.exp(np.mean(np.log(ratios))):.3f}")


def suspects(seeds):
    """One sensor sticks for 5% of the record. Another drifts by twice its deviation over the last fifth."""
    for name in (*GAP_DATA, "Beijing"):
        network, figures = network_of(name), []
        whole, steps = network.measurements.table()[:, 0], np.arange(len(network.times))
        for rng in map(np.random.default_rng, seeds):
            table, (stuck, drifting) = whole.copy(), rng.choice(len(whole), 2, replace=False)
            planted, flagged = np.zeros((2, *whole.shape), bool)
            start = rng.choice(np.flatnonzero(~np.isnan(whole[stuck, : -len(steps) // 20])))
            planted[stuck, start : start + len(steps) // 20] = planted[drifting, -len(steps) // 5 :] = True
            table[stuck, planted[stuck]] = whole[stuck, start]
            table[drifting, planted[drifting]] += np.linspace(
                0, 2 * np.nanstd(whole[drifting]), planted[drifting].sum()
            )
            found = filled_curves(name, network, table)["suspects"]
            for site, first, last in zip(found["site"], found["first_t"], found["last_t"], strict=True):
                flagged[network.sites.ids.index(site)] |= (network.times >= first) & (network.times <= last)
            hits = [(flagged & planted)[one].any() for one in (stuck, drifting)]
            figures.append([*hits, flagged[~planted & ~np.isnan(whole)].mean()])
        print(
            "{}: found {:.0%} of stuck and {:.0%} of drifting; flagged {:.2%} of the rest".format(
                name, *np.mean(figures, axis=0)
            ),
            flush=True,
        )


def scale(_):
    costs = []
    for sites in (100, 1000):
        with workload("gaps", sites) as folder:
            costs += race(folder, [fkrig("fill")], 1)
    finding = f"{costs[1].seconds / costs[0].seconds:.1f} times"
    show("fill, 1,000 sites for a year of hours", costs[1], f"100 sites: {costs[0]}", finding)


PARTS = {part.__name__: part for part in (beijing, settings, stations, suspects, scale)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11, 12])
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.seeds)


if __name__ == "__main__":
    main()
