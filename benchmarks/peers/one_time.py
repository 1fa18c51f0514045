"""The same kriging by PyKrige or GSTools, which take one time per call. Prints a call's seconds too."""

import sys
import time
from importlib import import_module

import numpy as np

known, wanted = (
    np.loadtxt(f"{name}.csv", delimiter=",", skiprows=1, usecols=(1, 2)).T for name in ("sites", "targets")
)
values = np.fromfile("values.bin").reshape(known.shape[1], -1)[:, 0]
library = import_module(sys.argv[1])

start = time.perf_counter()
if sys.argv[1] == "pykrige":
    # PyKrige's range is three times the scale of the exponential.
    model = library.OrdinaryKriging(*known, values, "exponential", {"sill": 1, "range": 0.9, "nugget": 0})
    predictions, _ = model.execute("points", *wanted)
else:
    model = library.krige.Ordinary(library.Exponential(dim=2, len_scale=0.3), known, values, pseudo_inv=False)
    predictions, _ = model(wanted, chunk_size=2000)
print(predictions[0], time.perf_counter() - start)
