"""Writing small tables in which NaN stands for a value that does not exist."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from fkrig_cli.engine.work import Work


def write_columns(work: Work, name: str, columns: Mapping[str, Any]) -> None:
    arrays = {key: np.asarray(values) for key, values in columns.items()}
    table = pa.table(
        {
            key: pa.array(values, mask=np.isnan(values) if values.dtype.kind == "f" else None)
            for key, values in arrays.items()
        }
    )
    work.tables.add(f"regress/{name}", table)


def rounded(value: float, digits: int = 3) -> str:
    """So many digits, or a whole number."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
