import pytest
from hypothesis import given, settings

from tests.fuzz import PROPERTIES


@pytest.mark.parametrize("check", PROPERTIES, ids=lambda check: check.__name__)
def test_a_brief_fuzz(check):
    settings(max_examples=40, derandomize=True, deadline=None, database=None)(
        given(*PROPERTIES[check])(check)
    )()
