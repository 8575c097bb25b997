"""Compilation is announced once, and needs no writable folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import geobary as gb
from geobary._base.compiled import _fingerprint

PROGRAM = """
import numpy as np
from geobary.oracle._swaps.squared import _costs
print(_costs(np.array([[0.0], [2.0]]), np.array([0.5, 0.5]), np.int32([[0, 1]])))
"""


@pytest.fixture
def install(tmp_path):
    """A copy of the package whose cache folders can't be made, not even by root."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(gb.__file__).parent, tmp_path / "geobary", ignore=ignore)
    for package in list(tmp_path.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    return tmp_path


def notice(folder, home):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.stdout == "[1.]\n", done.stderr
    return done.stderr


def test_a_read_only_install_caches_in_the_home_folder(install):
    assert notice(install, install / "home").count("compiling") == 1
    assert notice(install, install / "home") == ""
    with (install / "geobary" / "oracle" / "_swaps" / "squared.py").open("a") as kernels:
        kernels.write("# an upgrade\n")
    assert "compiling" in notice(install, install / "home")


def test_a_change_to_a_callee_in_another_file_renews_the_cache(install):
    folder = install / "geobary" / "lp" / "_cholesky"
    before = _fingerprint(folder / "factor.py")
    with (folder / "blas.py").open("a") as callees:
        callees.write("# an upgrade\n")
    _fingerprint.cache_clear()
    assert _fingerprint(folder / "factor.py") != before


def test_without_any_cache_it_still_works(install):
    assert "NUMBA_CACHE_DIR" in notice(install, install / "geobary" / "__pycache__")
