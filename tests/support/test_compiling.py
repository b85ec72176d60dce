import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import wcdlib

# Imports every compiled function of the paper's modules, and runs the smallest of them.
PROGRAM = """
import numpy as np, wcdlib.cusum, wcdlib.dual_score, wcdlib.runlength, wcdlib.thresholds
from wcdlib.transport import cone_minimum
print(wcdlib.__file__)
print(cone_minimum(np.array([1.0]), np.array([0.0, 1.0]), np.array([0.0, 5.0]), 2.0, "l2"))
"""


@pytest.mark.slow
@pytest.mark.parametrize("can_cache", [False, True], ids=["nowhere", "NUMBA_CACHE_DIR"])
def test_a_read_only_install_with_no_home_works(tmp_path, can_cache):
    package = tmp_path / "wcdlib"
    shutil.copytree(wcdlib.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where a folder is wanted stops even root, which permissions would not.
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    no_home = str(package / "__pycache__" / "home")
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], no_home)
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache") if can_cache else ""
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    source, result = done.stdout.splitlines()
    assert Path(source).parent.samefile(package) and result == "[2.]"
    assert any(tmp_path.rglob("*.nbc")) == can_cache


CALLER = """
import other
from other import STATES, TABLE, callee
from wcdlib.support.compiling import compiled

@compiled
def total():
    return STATES + other.KNOTS + TABLE[1500] + callee()
"""
OTHER = """
import numpy as np
from wcdlib.support.compiling import compiled

STATES, KNOTS, TABLE, DEEP = 1, 10, np.zeros(3000), 1000
TABLE[1500] = 100

@compiled
def callee():
    return DEEP + 10_000
"""


@pytest.mark.slow
def test_the_cache_is_renewed_by_whatever_another_file_gave_the_code(tmp_path, monkeypatch):
    (tmp_path / "caller.py").write_text(CALLER)

    def run(source):
        for name, code in (("other", source), ("caller", CALLER)):
            monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
            exec(compile(code, tmp_path / f"{name}.py", "exec"), vars(module))
        return module.total(), bool(module.total.stats.cache_hits)

    assert run(OTHER) == (11_111, False)
    assert run(OTHER + "UNUSED = 5") == (11_111, True)
    assert run(OTHER + "STATES = 2") == (11_112, False)
    assert run(OTHER + "KNOTS = 20") == (11_121, False)
    assert run(OTHER + "TABLE[1500] = 200") == (11_211, False)
    assert run(OTHER + "DEEP = 2000") == (12_111, False)
    assert run(OTHER.replace("10_000", "20_000")) == (21_111, False)


RECORD = """
from typing import NamedTuple

class Old(NamedTuple):
    size: int
"""
READER = """
from wcdlib.support.compiling import compiled

@compiled
def size_of(record):
    return record.size
"""


@pytest.mark.slow
def test_a_cache_that_names_a_renamed_class_is_renewed(tmp_path):
    (tmp_path / "reader.py").write_text(READER)
    for name in ("Old", "Renamed"):
        (tmp_path / "record.py").write_text(RECORD.replace("Old", name))
        program = f"import reader, record; print(reader.size_of(record.{name}(3)))"
        command = [sys.executable, "-c", program]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout == "3\n", done.stderr


@pytest.mark.slow
def test_a_second_process_finds_the_cache():
    program = (
        "from wcdlib import solve_lfd\nfrom wcdlib.solvers import chain\n"
        "solve_lfd([0, 1], [2, 3], 0.1)\n"
        "stats = [f.stats for f in vars(chain).values() if hasattr(f, 'py_func')]\n"
        "print(any(s.cache_hits for s in stats), any(s.cache_misses for s in stats))"
    )
    wcdlib.solve_lfd([0, 1], [2, 3], 0.1)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "True False\n", done.stderr
