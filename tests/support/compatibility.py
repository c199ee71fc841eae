"""Whether today's answer still says all that an earlier one did."""

import pytest


def assert_holds(answer, recorded, where):
    """An answer may have gained fields, and rounding may differ between processors."""
    if isinstance(recorded, dict):
        for name, value in recorded.items():
            assert name in answer, f"{where}/{name}"
            assert_holds(answer[name], value, f"{where}/{name}")
    elif where.endswith("/warnings"):  # Advice may be added.
        assert {each["code"] for each in recorded} <= {each["code"] for each in answer}, where
    elif isinstance(recorded, list):
        assert len(answer) == len(recorded), where
        for index, value in enumerate(recorded):
            assert_holds(answer[index], value, f"{where}/{index}")
    elif isinstance(recorded, float):
        assert answer == pytest.approx(recorded, rel=1e-6, abs=1e-9), where
    elif not where.endswith("/message"):  # An error may be reworded; its code may not change.
        assert answer == recorded, where
