"""Prints, as JSON, the Python names and the flags that the installed targetrange offers."""

import inspect
import json

import typer.main
from pydantic import BaseModel

import targetrange
from targetrange.cli import app


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return {
        each.name: {
            "position": at if each.kind == each.POSITIONAL_OR_KEYWORD else None,
            "default": repr(each.default),
        }
        for at, each in enumerate(listed)
    }


def members(public):
    if not inspect.isclass(public):
        return parameters(public)
    if issubclass(public, BaseModel):
        return {f".{name}": "field" for name in public.model_fields}
    return {
        name: parameters(member) if inspect.isroutine(member) else "attribute"
        for name in vars(public)
        if name == "__init__" or not name.startswith("_")
        for member in [getattr(public, name)]
    }


def flags(command):
    return {flag: repr(each.default) for each in command.params for flag in each.opts}


if __name__ == "__main__":
    names = {name: members(getattr(targetrange, name)) for name in targetrange.__all__}
    commands = {name: flags(each) for name, each in typer.main.get_command(app).commands.items()}
    print(json.dumps({"names": names, "commands": commands}))
