import pytest

from tools import fuzz


@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_damaged_input_is_accepted_or_refused_and_nothing_else(target):
    outcomes = {fuzz.is_accepted(target, seed=0, number=number) for number in range(300)}
    assert outcomes == {True, False}
