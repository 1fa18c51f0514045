"""`fkrig moran` beside spdep and esda, on shuffled sites, on real data and at scale."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.csv
import yaml

import fkrig_cli
from benchmarks.bench import workload
from benchmarks.datasets import ALL, smoothed_network
from benchmarks.parts import run_parts
from benchmarks.timing import fkrig, race
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.moran.local import local_moran
from fkrig_cli.methods.moran.overall import global_moran
from fkrig_cli.methods.space.adjacency import NeighbourRule
from fkrig_cli.methods.space.places import Places

COLUMBUS = """
suppressMessages(library(spdep)); data(oldcol)
local <- function(style) localmoran(COL.OLD$CRIME, nb2listw(COL.nb, style = style))[, "Ii"]
sites <- with(COL.OLD, data.frame(site = 1:49, x = X, y = Y, crime = CRIME, W = local("W"), B = local("B")))
write.csv(sites, "sites.csv", row.names = FALSE)
write.csv(data.frame(from = rep(1:49, card(COL.nb)), to = unlist(COL.nb)), "edges.csv", row.names = FALSE)
"""


def tables_of(folder, config):
    path = Path(folder, "fkrig.yaml")
    path.write_text(yaml.safe_dump(config))
    result = fkrig_cli.run(path, "moran")
    return lambda name: result.table(f"moran/{name}").to_pydict()


def columbus():
    """Its crime rates as single values, and as the shifts of one histogram. It needs R with spdep."""
    with TemporaryDirectory() as folder:
        subprocess.run(["Rscript", "-e", COLUMBUS], cwd=folder, check=True)
        sites = pyarrow.csv.read_csv(Path(folder, "sites.csv")).to_pydict()
        pairs, bins = list(zip(sites["site"], sites["crime"], strict=True)), [(0, 5, 2), (5, 20, 3)]
        rows = {
            "l2": ["site,t,value", *(f"{site},0,{crime}" for site, crime in pairs)],
            "wasserstein": ["site,lower,upper,value"]
            + [f"{site},{crime + a},{crime + b},{mass}" for site, crime in pairs for a, b, mass in bins],
        }
        for distance, lines in rows.items():
            Path(folder, "curves.csv").write_text("\n".join(lines))
            for style, published in (("W", 0.5109512641), ("B", 0.5206381497)):
                weights = {"edges": "edges.csv", "standardise": style == "W"}
                config = {
                    "curves": "curves.csv",
                    "sites": {"path": "sites.csv", "crs": "planar"},
                    "smooth": {"geometry": "l2" if distance == "l2" else "density"},
                    "moran": {"distance": distance, "weights": weights},
                }
                table = tables_of(folder, config)
                (found,), own = table("global")["statistic"], np.array(table("local")["statistic"])
                gap = np.abs(own - sites[style]).max()
                print(f"{distance}, {style}: I = {found:.10f} for {published}; local values within {gap:.0e}")


def size():
    """Canada's temperatures dealt out to the stations at random, and skewed values at many sites."""
    with TemporaryDirectory() as folder:
        sample = smoothed_network("Canadian temperature", folder).sample
    rng = np.random.default_rng(0)
    cases = {
        "Canada": (sample.places, mean_curves(sample)),
        "500 lognormal values": (Places(rng.random((500, 2))), rng.lognormal(size=(500, 1))),
    }
    for name, (places, curves) in cases.items():
        weights, rates = NeighbourRule(6).matrix(places), []
        for seed in range(1000):
            dealt = rng.permutation(curves)
            local = local_moran(dealt, weights, 999, seed, refine=True)
            overall = global_moran(dealt, weights, 999, seed).p_value
            rates.append([overall <= 0.05, np.mean(local.p_values <= 0.05), local.is_significant.any()])
        shares = "global {:.1%}, local {:.1%}, any site marked {:.1%}".format(*np.mean(rates, axis=0))
        print(f"{name}, 1,000 runs: {shares}", flush=True)


def esda():
    """It needs esda and numba. Times are of one core, and the best of three, so compiling is left out."""
    from esda import Moran_Local
    from libpysal.weights import KNN

    def best(function, *arguments, **options):
        costs = []
        for _ in range(3):
            start = time.process_time()
            result = function(*arguments, **options)
            costs.append(time.process_time() - start)
        return min(costs), result

    rng = np.random.default_rng(0)
    points, curves = rng.random((10_000, 2)), rng.normal(size=(10_000, 200))
    weights = NeighbourRule(6).matrix(Places(points))
    cost, peer = best(Moran_Local, curves[:, 0], KNN(points, k=6), keep_simulations=False, seed=0)
    print(f"esda, with{'' if 'numba' in sys.modules else 'out'} numba: {cost:.3f} s")
    for count in (1, 200):
        own, found = best(local_moran, curves[:, :count], weights, 999, 0)
        print(f"{count} values a site: {own:.3f} s, {cost * count / own:.1f} times as fast for each")
        if count == 1:  # esda divides the variance by n − 1
            print(f"  statistics within {np.abs(found.statistics * 0.9999 - peer.Is).max():.0e}")


def real():
    cases = [("Chicago", False), ("Chicago", True), ("Canadian temperature", False), ("NOAA", False)]
    for name, shape in cases:
        with TemporaryDirectory() as folder:
            table = tables_of(folder, ALL[name] | {"moran": {"shape": shape}})
            overall, local, bands = table("global"), table("local"), table("correlogram")
        print(f"{name}, shape {shape}: I = {overall['statistic'][0]:.3f}, p = {overall['p_value'][0]:.3f}")
        kinds, points = np.array(local["kind"]), np.column_stack([local["lon"], local["lat"]])
        for kind in sorted(set(filter(None, kinds))):
            own = kinds == kind
            print(
                f"  {kind}: {own.sum()} of {len(own)}, around {np.median(points[own], axis=0).round(3)}",
                end="",
            )
            print(f", such as {', '.join(np.array(local['site'])[own][:7])}")
        by_band = zip(bands["distance"], bands["statistic"], strict=True)
        print("  " + ", ".join(f"{distance:.3g} km: {value:.2f}" for distance, value in by_band), flush=True)


def scale():
    """With the defaults, and with all 200 values of each curve kept."""
    commands, costs = (
        {"defaults": fkrig("moran"), "unsmoothed": fkrig("moran", "--set", "smooth.basis=none")},
        [],
    )
    for sites in (1000, 10_000):
        with workload("curves", sites, 1, 200) as folder:
            costs.append(race(folder, commands.values(), 1))
    for name, small, large in zip(commands, *costs, strict=True):
        ratio = large.seconds / small.seconds
        print(
            f"{name}: 10,000 sites × 200 times: {large}; 1,000 sites: {small}; {ratio:.1f} times", flush=True
        )


PARTS = {part.__name__: part for part in (columbus, size, esda, real, scale)}


if __name__ == "__main__":
    run_parts(__doc__, PARTS)
