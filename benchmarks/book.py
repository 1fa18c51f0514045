"""Section 15.5 of Mateu and Giraldo (2022): leave-one-out ordinary kriging of the Maritimes temperatures.

As in the book, the variogram is fitted once, on all sites. The figure reproduces a published one, and is
not a held-out score.
"""

from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.datasets import smoothed_network
from fkrig_cli.methods.kriging.exact import ExactSystem
from fkrig_cli.methods.kriging.trace import fit_trace
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions
from fkrig_cli.methods.variogram.empirical import Binning

PUBLISHED = 0.5738


def main():
    with TemporaryDirectory() as folder:
        network = smoothed_network(
            "Maritimes", folder, "sites.crs=planar", "smooth={basis: fourier, size: 351, penalty: 0}"
        )
    sites, curves = network.sample.places, network.sample.coefficients[:, 0]
    options = VariogramOptions(("stable",), "ols", {"shape": 0.5, "nugget": 0.0}, binning=Binning("cloud"))
    kriging = fit_trace(sites, curves, (), options)

    errors = []
    for site, measured in enumerate(network.measurements.table()[:, 0]):
        others = np.arange(len(sites)) != site
        system = ExactSystem(sites.take(others), kriging.fit.variogram, kriging.drift)
        predicted = system.weights(system.solve(sites.take(~others))) @ curves[others]
        errors.append(np.mean((network.sample.basis.values(predicted, network.times) - measured) ** 2))
    print(f"mean squared prediction error {np.mean(errors):.5f}; published {PUBLISHED}")


if __name__ == "__main__":
    main()
