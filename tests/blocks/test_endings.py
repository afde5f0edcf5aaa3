"""A sample of scripts/end_radio_runs.py: a `radio` command keeps what it has, however it ends."""

import subprocess
import sys

import pytest

from support.grc import ROOT

SAMPLE = "record:SIGKILL record:disk radar:SIGHUP receive:SIGKILL"


@pytest.mark.timeout(400)
def test_a_signal_or_a_full_disk_costs_no_earlier_file_and_at_most_a_second():
    options = "--moments", "1", "--earliest", "1.5", "--at-once", "1", *SAMPLE.split()
    command = [sys.executable, ROOT / "scripts/end_radio_runs.py", *options]
    done = subprocess.run(command, capture_output=True, text=True, timeout=380)
    assert done.returncode == 0 and done.stdout.count(" 1 runs") == 4, done.stdout + done.stderr
