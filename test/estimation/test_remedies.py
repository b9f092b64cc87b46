"""Whatever is advised leads to the clean result, or else the true cause is among those listed."""

import pytest

from support.advice_trials import trial


@pytest.mark.parametrize("seed", range(12))
def test_the_advice_cures_or_the_refusal_lists_the_cause(seed):
    case, outcome, message = trial(seed)
    assert outcome in ("cured", "listed", "warned"), (case, message)
