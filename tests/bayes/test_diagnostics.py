import pytest

from bayes_hazard.bayes.diagnostics import Diagnostics


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ((1.0, 900, 900, 1), "diverged"),
        ((1.02, 900, 900, 0), "chains disagree"),
        ((float("nan"), 900, 900, 0), "chains disagree"),
        ((1.0, 399, 900, 0), "worth only"),
        ((1.0, 900, 399, 0), "worth only"),
    ],
)
def test_each_fault_has_its_message(values, words):
    (message,) = Diagnostics(*values)._problems()
    assert words in message
