"""What a validation amounts to, in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass

from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.methods.registry import BASELINES, CANDIDATES, PREDICTORS
from fkrig_cli.methods.validation.scores import Skill

LEAST_STRUCTURE = 0.02
TIE, TIE_BY_CHANCE = 0.02, 0.05
"""A lead or a lag in skill is a tie if it is under the first, or under the second and could be chance."""
SAME = 0.0005


@dataclass(frozen=True)
class Verdict:
    """`grade` is `better`, `unclear` or `worse`, against the hardest `baseline`. A tie is `unclear`."""

    grade: str
    baseline: str
    sentence: str
    spatial_structure: bool
    doubts: tuple[str, ...]
    is_tie: bool


def judge(method: str, skills: Mapping[str, Mapping[str, Skill]]) -> Verdict:
    """`skills[method][baseline]`. A lead or a lag counts when it is over two standard errors."""
    leads = {name: skills[method][name] for name in BASELINES if name != method}
    baseline = min(leads, key=lambda name: leads[name].value)
    lead, rival = leads[baseline], PREDICTORS[baseline].description
    margin = f"{abs(lead.value):.0%} ± {lead.standard_error:.0%}"
    is_clear = abs(lead.value) > 2 * lead.standard_error
    if is_tie := abs(lead.value) < (TIE if is_clear else TIE_BY_CHANCE):
        grade = "unclear"
        sentence = (
            f"{method} ties with {rival}, and does not beat it: their held-out errors differ by {margin}"
        )
    elif lead.value < 0:
        grade, doubt = ("worse", "") if is_clear else ("unclear", ", which could be chance")
        sentence = f"{method} does not beat {rival}: its held-out error is {margin} higher{doubt}"
    elif is_clear:
        grade = "better"
        sentence = f"{method} beats the best baseline, {rival}: its held-out error is {margin} lower"
    else:
        grade = "unclear"
        sentence = f"{method} is ahead of {rival} by {margin} in held-out error, which could be chance"
    doubts: list[str] = []
    if grade == "worse":
        doubts.append(Serious(f"{sentence}. Set krige.method to {baseline if method == 'auto' else 'auto'}"))
    elif is_tie and lead.value < SAME:
        doubts.append(Minor(f"{sentence}. Either will do"))
    elif lead.value < 0:
        doubts.append(f"{sentence}. Rely on the intervals more than on the single figures")

    spatial = [name for name in skills if CANDIDATES[name].shows_structure]
    nearby = max((skills[name]["mean"] for name in spatial), key=lambda skill: skill.value)
    structured = nearby.value > max(nearby.standard_error, LEAST_STRUCTURE)
    if not structured:
        doubts.append(
            Serious(
                "no spatial structure was found: nearby sites predict a site no better, within chance, than "
                "the mean of all sites does. Only a further covariate that tells the sites apart can help"
            )
        )
    return Verdict(grade, baseline, sentence, structured, tuple(doubts), is_tie)
