"""Runs the examples in the manual: its `python` fences, and the `majorcom` lines of `sh` fences."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_NEEDS_GNURADIO = re.compile(r"gnuradio|majorcom (demo|loopback|doctor|bench)")


def examples(page):
    """(language, text) in order."""
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages(with_gnuradio):
    return [
        page
        for page in PAGES
        if (code := "".join(text for _, text in examples(page)))
        and bool(_NEEDS_GNURADIO.search(code)) == with_gnuradio
    ]


def run_page(page, folder):
    """One script for the page, so that later examples see the names and files of earlier ones."""
    lines = ["import subprocess as _subprocess"]
    for language, text in examples(page):
        if language == "python":
            lines.append(text)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if line.startswith("majorcom "):
                command = f"{shlex.quote(sys.executable)} -m {line}"
                lines.append(f"_subprocess.run({command!r}, shell=True, check=True)")
            else:
                assert not line.strip() or line.startswith("#"), f"{page.name} cannot run {line!r}"
    (folder / "page.py").write_text("\n".join(lines))
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=folder, capture_output=True, text=True, timeout=110
    )
    assert done.returncode == 0, done.stdout + done.stderr
