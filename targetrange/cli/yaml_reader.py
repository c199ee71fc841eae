"""Reads YAML as another way to write JSON.

PyYAML parses, but its YAML 1.1 types would misread a spec: the ticker `NO` as false, `1e-3` as
text, `2016-03-31` as a date, `0700` as octal, and the last of two equal keys as the only one.
"""

import re
from collections.abc import Callable
from typing import Any

import yaml

from targetrange.cli.failures import DocumentError

_MAX_VALUES = 2_000_000  # Aliases of aliases can make a few lines stand for billions.
_TAG = "tag:yaml.org,2002:"
_WHOLE = r"[-+]?(0|[1-9](_?[0-9]){0,40})"
_SCALARS: dict[str, tuple[str, Callable[[str], object]]] = {
    "null": (r"~|null|Null|NULL|", lambda _: None),
    "bool": (r"true|True|TRUE|false|False|FALSE", lambda text: text.lower() == "true"),
    "int": (_WHOLE, int),
    "float": (rf"({_WHOLE}(\.[0-9]*)?|[-+]?\.[0-9]+)([eE][-+]?[0-9]+)?", float),
}


class _Loader(yaml.BaseLoader):
    """Tags a plain scalar by `_SCALARS`, and anything else as text."""


for _kind, (_pattern, _) in _SCALARS.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(rf"(?:{_pattern})\Z"), None)


def parse_yaml(text: str) -> Any:
    try:
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"Line {mark.line + 1}, column {mark.column + 1}" if mark else "This"
        cause = ", ".join(filter(None, (error.context, error.problem)))
        raise DocumentError(f"{place} is not YAML: {cause}. {_mend(text, cause)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise DocumentError(f"Line {line} holds a control character. Remove it.") from None
    return None if root is None else _Builder().build(root)


def _mend(text: str, cause: str) -> str:
    """Suggest a mend, naming the causes that an editor does not show."""
    if repr("\t") in cause:
        return "Indent with spaces, not tabs."
    if (at := text.find("\xa0")) >= 0:
        line = text.count("\n", 0, at) + 1
        return f"Line {line} holds a no-break space: retype it."
    return "Check indents and quotes."


class _Builder:
    def __init__(self) -> None:
        self._values = 0

    def build(self, node: yaml.Node) -> Any:
        self._values += 1
        if self._values > _MAX_VALUES:
            raise DocumentError(f"It stands for more than {_MAX_VALUES:,} values. Use fewer.")
        kind = node.tag.removeprefix(_TAG)
        match node:
            case yaml.MappingNode() if kind == "map":
                return self._mapping(node)
            case yaml.SequenceNode() if kind == "seq":
                return [self.build(item) for item in node.value]
            case yaml.ScalarNode() if kind == "str":
                return node.value
            case yaml.ScalarNode() if kind in _SCALARS:
                pattern, read = _SCALARS[kind]
                if re.fullmatch(pattern, node.value):
                    return read(node.value)
        raise _fault(node, f"The tag {kind!r} has no meaning here. Remove it.")

    def _mapping(self, node: yaml.MappingNode) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _fault(key, "A key must be a name.")
            if key.value in fields:
                raise _fault(key, f"{key.value!r} is given twice. Keep one.")
            fields[key.value] = self.build(value)
        inherited = fields.pop("<<", {})
        if not isinstance(inherited, dict):
            raise _fault(node, "<< takes one mapping, as in <<: *name.")
        return inherited | fields


def _fault(node: yaml.Node, detail: str) -> DocumentError:
    return DocumentError(f"Line {node.start_mark.line + 1}: {detail}")
