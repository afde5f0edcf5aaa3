"""Workers start in the places where people run Python, or say in one line what to change."""

import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import pytest

from majorcom.analysis.sweeps.workers import local_workers
from majorcom.errors import MajorcomError

OWN = "def own(number):\n    print('noise')\n    return -number\n"
USE = "with local_workers(2) as workers: print(workers.submit({}, -3).result())\n"
GUARD = "if __name__ == '__main__':\n "


@pytest.mark.parametrize(
    ("code", "from_file", "last_line"),
    [
        (USE.format("abs"), True, "3"),
        (USE.format("abs"), False, "3"),
        (OWN + GUARD + USE.format("own"), True, "3"),
        (OWN + USE.format("own"), True, 'under `if __name__ == "__main__":`'),
        (GUARD + "def own(n): pass\n " + USE.format("own"), True, "define it above the guard"),
        (OWN + USE.format("own"), False, "move your decoder and channel to a .py file"),
    ],
    ids=["no guard", "stdin", "own code", "own code, no guard", "under the guard", "notebook"],
)
def test_a_program(code, from_file, last_line, tmp_path):
    code = f"from majorcom import local_workers\n{code}"
    (tmp_path / "study.py").write_text(code)
    command = [sys.executable, "study.py" if from_file else "-"]
    done = subprocess.run(
        command, input=code, cwd=tmp_path, capture_output=True, text=True, timeout=90
    )
    if last_line == "3":
        assert done.stdout == "3\n", done.stderr
    else:
        assert last_line in done.stderr.splitlines()[-1]


def test_under_a_daemon_in_a_deleted_folder_with_a_path_object_on_the_path(tmp_path, monkeypatch):
    (tmp_path / "gone").mkdir()
    monkeypatch.chdir(tmp_path / "gone")
    (tmp_path / "gone").rmdir()
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    monkeypatch.setattr(sys, "path", [*filter(None, sys.path), Path("/")])
    with local_workers(2) as workers:
        assert workers.submit(os.getpid).result() != os.getpid()
        with pytest.raises(ValueError, match="invalid literal"):
            workers.submit(int, "x").result()
        with pytest.raises(MajorcomError, match="SystemExit"):
            workers.submit(sys.exit, 1).result()
        with pytest.raises(MajorcomError, match="worker process died"):
            workers.submit(os._exit, 1).result()


def test_a_python_that_cannot_start_itself_says_so(monkeypatch):
    monkeypatch.setattr("multiprocessing.spawn.get_executable", lambda: None)
    with local_workers(2) as workers, pytest.raises(MajorcomError, match="use one worker"):
        workers.submit(abs, 1).result()
