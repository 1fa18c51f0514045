"""Cutting the targets into runs that fit in memory."""

from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import chunks
from fkrig_cli.methods.kriging.model import Model


def target_chunks(
    targets: NamedPlaces, model: Model, numbers_each: int, *, weighed: bool = False
) -> list[NamedPlaces]:
    """Runs of targets that each take a few million numbers: their systems', and `numbers_each` of output.

    Some methods have a weight for every site even in a large network, which counts if they are `weighed`.
    """
    sites = model.reference.sites
    neighbours = None if weighed and model.entry.weighs_all_sites else sites.neighbourhood
    for_system = 20 * neighbours if neighbours else len(sites)
    if targets.areas:
        for_system *= int(targets.areas.counts.mean())
    return [targets.take(part) for part in chunks(len(targets), 2 * numbers_each + for_system)]
