import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from targetrange import InvalidInputError
from targetrange.cli.documents import read_document
from targetrange.cli.yaml_reader import parse_yaml


@pytest.fixture
def read(tmp_path):
    def write_and_read(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_document(tmp_path / name)

    return write_and_read


@pytest.mark.parametrize("name", ["spec.json", "spec.YAML", "spec"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(read, name, encoding):
    assert read(name, '{\r\n"assets": ["Börse"]}\r\n'.encode(encoding)) == {"assets": ["Börse"]}


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *{"1e-3": 0.001, "1E5": 1e5, "100_000": 100_000, "-.5": -0.5, "0": 0, "+2.": 2.0}.items(),
        *{"true": True, "False": False, "null": None, "": None, "'1'": "1", "!!str 1": "1"}.items(),
        *((text, text) for text in ("NO", "on", "2016-03-31", "2016-03", "0700", "1:30", "5%")),
    ],
)
def test_yaml_scalars(written, value):
    found = parse_yaml(f"x: {written}")["x"]
    assert (found, type(found)) == (value, type(value))


def test_yaml_keys_are_text_and_anchors_work():
    text = "a: &base {7203: 1, NO: 2, null: 3}\nb: {<<: *base, NO: 4}"
    assert parse_yaml(text)["b"] == {"7203": 1, "NO": 4, "null": 3}


@settings(deadline=None, max_examples=30)
@given(st.dictionaries(st.text("abNO017 -:", min_size=1), st.lists(st.floats(-1e30, 1e30))))
def test_yaml_reads_what_json_and_yaml_libraries_write(document):
    assert parse_yaml(yaml.safe_dump(document)) == parse_yaml(json.dumps(document)) == document


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", '{"a": 1, "a": 2}', "'a' is given twice"),
        ("a.json", '{\n"a": 1 // why\n}', "Line 2, column 8 is not JSON"),
        ("a.json", "[" * 100_000, "nested too deeply"),
        ("a.json", " \n", "nothing in it"),
        ("a.yaml", "a: 1\nb: 2\na: 3", "Line 3: 'a' is given twice"),
        ("a.yaml", "a:\n\tb: 1", "Line 2.*spaces, not tabs"),
        ("a.yaml", "a: 1\nb: Börse".encode("cp1252"), "Line 2 is not UTF-8"),
        ("a.yaml", "a: 1\nb: \x1b", "Line 2 holds a control character"),
        ("a.yaml", "a:\xa01\nb: 2", "Line 1 holds a no-break space"),
        ("a.yaml", "a: 1\n---\na: 2", "single document"),
        ("a.yaml", "a: !!python/name:os.getcwd ''", "has no meaning here"),
        ("a.yaml", "a: &a [*a]", "holds itself"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_flaw_is_named(read, name, content, message):
    with pytest.raises(InvalidInputError, match=f"{name}: .*{message}"):
        read(name, content)


@pytest.mark.long
def test_aliases_cannot_inflate_without_end(read):
    lines = ["a0: &a0 [1]", *(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]" for n in range(12))]
    with pytest.raises(InvalidInputError, match="stands for more than"):
        read("a.yaml", "\n".join(lines))
