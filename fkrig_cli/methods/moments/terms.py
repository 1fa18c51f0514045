"""The spelling of drift terms. Free of NumPy, because the config is checked against it."""

import re


def logged(name: str) -> str:
    return f"log({name})"


def unwrapped(term: str, function: str) -> str | None:
    """`docks` from `log(docks)`, or None if the term is not a call of this function."""
    call = re.fullmatch(rf"{function}\((.+)\)", term.strip())
    return call[1].strip() if call else None


def covariate_name(listed: str) -> str:
    """What an entry of `sites.covariates` is called in a drift: `zone` for `category(zone)`."""
    return unwrapped(listed, "category") or listed


def factors_of(term: str) -> list[str]:
    """The variables that a term multiplies: `x^2*y` gives x, x and y."""
    factors: list[str] = []
    for part in term.split("*"):
        power = re.fullmatch(r"(.+)\^\s*([1-9])", part.strip())
        factors += [power[1].strip()] * int(power[2]) if power else [part.strip()]
    return factors
