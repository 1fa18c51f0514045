"""Patterns in times which show that a part of them was lost or misread."""

from collections.abc import Iterator

import numpy as np

from fkrig_cli.methods.arrays import Array, Index


def signs_of_loss(days: Index, by_hour: Array, key: str) -> Iterator[str]:
    """From the distinct days since 1970, and the rows at each hour (24,). `key` is the format's."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    numbers, years = (dates - months).astype(int) + 1, dates.astype("datetime64[Y]").astype(int) + 1970
    if not by_hour[13:].any() and np.sum(by_hour[1:13] > 0) >= 9 and by_hour[1:6].any() and len(days) > 1:
        yield (
            "no time is later than 12:59, as if AM and PM were lost, so that afternoons count as mornings. "
            f"Check the file, and that {key} has %I with %p"
        )
    by_month = np.unique(months, return_counts=True)[1]
    if numbers.max() <= 12 and len(by_month) >= 6 and np.median(by_month) > 1:
        yield f"no date lies after the 12th of its month, as if days and months were swapped. Check {key}"
    elif (
        len(by_month) >= 6
        and np.any(numbers > 12)
        and np.sum(by_month <= 3) >= 6
        and _are_strewn(numbers, months)
    ):
        yield (
            "dates up to the 12th are strewn over the year and later ones are not, as if a spreadsheet had "
            "swapped their days and months. Export the file again"
        )
    if np.any(years == 1969) and np.any(years == 2068):
        yield "the dates run from 1969 to 2068, as if years of two digits had wrapped. Give all four digits"


def _are_strewn(numbers: Index, months: Array) -> bool:
    """Whether the months that have days after the 12th lack most of those before."""
    whole = np.unique(months[numbers > 12])
    return bool(np.sum(np.isin(months, whole) & (numbers <= 12)) <= 3 * len(whole) < np.sum(numbers > 12) / 3)
