"""Ordinary kriging under exp(−h / 0.3), with fkrig's input and output, and no checks."""

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

sites, targets = (pyarrow.csv.read_csv(f"{name}.csv") for name in ("sites", "targets"))
known, wanted = (np.column_stack([table["x"], table["y"]]) for table in (sites, targets))
values = pyarrow.parquet.read_table("curves.parquet")["value"].to_numpy().reshape(len(sites), -1)

factor = cholesky(np.exp(-cdist(known, known) / 0.3), lower=True, check_finite=False)
covariance, ones, white = (
    solve_triangular(factor, columns, lower=True, check_finite=False)
    for columns in (np.exp(-cdist(wanted, known) / 0.3).T, np.ones(len(known)), values)
)
gap = 1 - ones @ covariance
predictions = covariance.T @ white + np.outer(gap, ones @ white) / (ones @ ones)
variance = 1 - np.einsum("st,st->t", covariance, covariance) + gap**2 / (ones @ ones)

target, t = np.indices(predictions.shape).reshape(2, -1)
long = pa.table({"target": targets["site"].take(target), "t": t.astype(float), "value": predictions.ravel()})
pyarrow.parquet.write_table(long, "numpy-predictions.parquet")
pyarrow.parquet.write_table(targets.append_column("variance", pa.array(variance)), "numpy-targets.parquet")
print(predictions[0, 0])
