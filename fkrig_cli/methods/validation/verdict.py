"""What a validation amounts to, in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass

from fkrig_cli.methods.registry import BASELINES, CANDIDATES, PREDICTORS
from fkrig_cli.methods.validation.scores import Skill

LEAST_STRUCTURE = 0.02
TIE = 0.0005


@dataclass(frozen=True)
class Verdict:
    """`grade` is `better`, `unclear` or `worse`, against the hardest `baseline`. `doubts` are warnings."""

    grade: str
    baseline: str
    sentence: str
    spatial_structure: bool
    doubts: tuple[str, ...]


def judge(method: str, skills: Mapping[str, Mapping[str, Skill]]) -> Verdict:
    """`skills[method][baseline]`. A lead counts when it is over two standard errors."""
    leads = {name: skills[method][name] for name in BASELINES if name != method}
    baseline = min(leads, key=lambda name: leads[name].value)
    lead, rival = leads[baseline], PREDICTORS[baseline].description
    margin = f"{abs(lead.value):.0%} ± {lead.standard_error:.0%}"
    if abs(lead.value) < TIE:
        grade, sentence = "worse", f"{method} does not beat {rival}: their held-out errors are the same"
    elif lead.value < 0:
        grade, sentence = "worse", f"{method} does not beat {rival}: its held-out error is {margin} higher"
    elif lead.value > 2 * lead.standard_error:
        grade = "better"
        sentence = f"{method} beats the best baseline, {rival}: its held-out error is {margin} lower"
    else:
        grade = "unclear"
        sentence = f"{method} is ahead of {rival} by {margin} in held-out error, which could be chance"
    doubts = [sentence] if grade == "worse" else []

    spatial = [name for name in skills if CANDIDATES[name].shows_structure]
    nearby = max((skills[name]["mean"] for name in spatial), key=lambda skill: skill.value)
    structured = nearby.value > max(nearby.standard_error, LEAST_STRUCTURE)
    if not structured:
        doubts.append(
            "no spatial structure was found: nearby sites predict a site no better, within chance, than the "
            "mean of all sites does"
        )
    return Verdict(grade, baseline, sentence, structured, tuple(doubts))
