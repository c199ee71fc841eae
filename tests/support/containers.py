"""The Dockerfile and Compose, acted out by plain processes on loopback."""

import json
import os
import re
import shlex
import shutil
import subprocess

from tests.support.installing import CHECKOUT, copy_working_tree, run
from tests.support.processes import Command

_DOCKERFILE = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", "")
PYTHON = (3, int(re.search(r"^FROM python:3\.(\d+)", _DOCKERFILE, re.MULTILINE)[1]))

# No user is made, so `install -d -o USER FOLDER` only makes the folder.
_WITHOUT_USERS = 'useradd() { :; }; install() { shift $(($# - 1)); mkdir -p "$1"; }; '


class Image:
    """Built under the folder `root`, with a new environment of `python` for its base."""

    def __init__(self, root, python):
        self._root = self._folder = root
        run(python, "-m", "venv", root / "usr", cwd=root)
        self._variables = {"PATH": f"{root}/usr/bin:{os.environ['PATH']}", "PIP_COMPILE": "false"}
        for step, text in re.findall(r"^([A-Z]+) (.*)", _DOCKERFILE, re.MULTILINE):
            self._take(step, re.sub(r"(?<=[ =])(?=/)", str(root), f" {text}").strip())

    def _take(self, step, text):
        match step:
            case "WORKDIR":
                self._folder = self._root / text
                self._folder.mkdir(exist_ok=True)
            case "COPY":
                assert text == ". ."
                self._copy_context()
            case "RUN":
                run("sh", "-c", _WITHOUT_USERS + text, cwd=self._folder, **self._variables)
            case "ENV":
                self._variables |= dict(pair.split("=", 1) for pair in shlex.split(text))
            case "ENTRYPOINT":
                self.entrypoint = json.loads(text)
            case "CMD":
                self.command = json.loads(text)
            case _:
                assert step in ("FROM", "USER", "EXPOSE"), f"{step} is not acted out"

    def _copy_context(self):
        everything, *rules = (CHECKOUT / ".dockerignore").read_text().split()
        assert everything == "*"
        for path in copy_working_tree(self._folder).iterdir():
            if f"!{path.name}" not in rules:
                shutil.rmtree(path) if path.is_dir() else path.unlink()

    def files(self, pattern):
        return sorted(self._root.rglob(pattern))

    def start(self, command, variables, folder=None):
        return Command(folder or self._folder, program=self._within(command, variables))

    def succeeds(self, command, variables):
        return not subprocess.run(self._within(command, variables), capture_output=True).returncode

    def _within(self, command, variables):
        pairs = (f"{name}={value}" for name, value in (self._variables | variables).items())
        on_loopback = (word.replace("0.0.0.0", "127.0.0.1") for word in command)
        return ["env", "-u", "PYTHONPATH", *pairs, *on_loopback]


def interpolated(node, variables, replacements):
    """Part of a Compose file with `$$` and `${NAME...}` filled in, after the replacements."""
    if isinstance(node, dict):
        return {key: interpolated(value, variables, replacements) for key, value in node.items()}
    if isinstance(node, list):
        return [interpolated(item, variables, replacements) for item in node]
    if not isinstance(node, str):
        return node

    def value_of(match):
        name, rule, text = match.groups()
        if not name:
            return "$"
        return variables.get(name, text) if rule == ":-" else variables[name]

    for old, new in replacements.items():
        node = node.replace(old, new)
    return re.sub(r"\$\$|\$\{(\w+)(:[-?])?([^}]*)\}", value_of, node)
