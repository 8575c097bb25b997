import json
from typing import NamedTuple

import pytest

from geobary.cli import main

POINTS = "measure,x,y,mass\na,0,0,1\na,3,1,2\nb,2,2,1/3\nb,-1,3,1\nc,4,0,1\nc,1,0.1,1\nc,0,-2,2\n"


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def summary(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds points.csv."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text(POINTS)

    def run(line, *more):
        code = main([*line.split(), *more])
        return Outcome(code, *capsys.readouterr())

    return run
