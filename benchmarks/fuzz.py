"""Fuzzes the parsers of times, numbers, positions and headers. An input that takes five seconds fails."""

import argparse
import time
import traceback
import warnings
from collections import Counter
from itertools import count

from hypothesis import HealthCheck, given, seed, settings

from tests.fuzz import PROPERTIES

BATCH = 200


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=15)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    options = settings(
        max_examples=BATCH, deadline=5000, database=None, suppress_health_check=list(HealthCheck)
    )
    end, failures = time.monotonic() + 60 * arguments.minutes, Counter()
    for rounds in count(1):
        for check, strategies in PROPERTIES.items():
            try:
                seed(arguments.seed + rounds)(options(given(*strategies)(check)))()
            except Exception as error:
                failures[check.__name__] += 1
                traceback.print_exception(error, limit=-4)
        if time.monotonic() > end:
            print(f"{rounds * BATCH * len(PROPERTIES):,} inputs; failures: {dict(failures) or 'none'}")
            raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
