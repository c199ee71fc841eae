import sys
import unicodedata

import pytest

from targetrange.tables.spreadsheet_text import guarded, unguarded


@pytest.mark.parametrize(
    "text",
    [
        "=1+1",
        "+1",
        "-x",
        "@x",
        " =x",
        "007",
        "1234567890123456",
        "1E5",
        "3-4",
        "MAR1",
        "TRUE",
        "'t",
    ],
)
def test_text_that_a_spreadsheet_would_run_or_change_is_marked_and_comes_back(text):
    assert guarded(text) == f"'{text}"
    assert unguarded(guarded(text)) == text


def test_other_text_is_left_alone_but_for_a_formula_after_a_separator():
    plain = ["1042", "A-1", "acct 17", "O'Neil", "Smith, J"]
    assert [*map(guarded, plain)] == [*map(unguarded, plain)] == plain
    assert guarded("a;=x") == "a;'=x"
    assert unguarded("a;'=x") == "a;=x"


def test_nothing_invisible_hides_a_formula_or_a_number():
    characters = map(chr, range(sys.maxunicode))
    unseen = [one for one in characters if unicodedata.category(one) in ("Cc", "Cf", "Zs", "Zl")]
    for one in [*unseen, "\u3164", "\ufe0f", "\0 \u200b"]:
        for text in (f"{one}=1+1", f"{one}@x", f"{one}Ida", f"0{one}07"):
            assert guarded(text).startswith("'"), ascii(text)
            assert unguarded(guarded(text)) == text
        assert guarded(f"a;{one}=x").startswith("a;'")
        assert unguarded(guarded(f"a;{one}=x")) == f"a;{one}=x"
