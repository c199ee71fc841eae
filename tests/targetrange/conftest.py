import json
import sys
from typing import NamedTuple

import pytest

from targetrange import Client
from targetrange.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected


@pytest.fixture
def cli(service, monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in an empty folder, against the shared service."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TARGETRANGE_URL", service.url)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["targetrange", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code, *capsys.readouterr())

    return run
