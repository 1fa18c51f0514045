"""The spelling of drift terms. Free of NumPy, because the config is checked against it."""

import re


def factors_of(term: str) -> list[str]:
    """The variables that a term multiplies: `x^2*y` gives x, x and y."""
    factors: list[str] = []
    for part in term.split("*"):
        power = re.fullmatch(r"(.+)\^\s*([1-9])", part.strip())
        factors += [power[1].strip()] * int(power[2]) if power else [part.strip()]
    return factors
