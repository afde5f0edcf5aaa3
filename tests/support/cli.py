"""Runs the command line as a user would."""

import json
import subprocess
import sys


def run(*arguments, status=0, timeout=110, **options):
    """The finished process, after checking its exit status and that it printed no traceback."""
    done = subprocess.run(
        [sys.executable, "-m", "majorcom", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)
