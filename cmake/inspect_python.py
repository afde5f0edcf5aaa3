"""Answers CMake's questions about the Python that runs this file."""

import re
import shlex
import site
import sys
import sysconfig
import tomllib
from importlib import metadata
from pathlib import Path


def gnuradio() -> str:
    """This interpreter, if it has GNU Radio 3.10."""
    from gnuradio import gr

    if (gr.major_version(), gr.api_version()) != ("3", "10"):
        sys.exit(1)
    return sys.executable


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


def dependencies(pyproject: str) -> str:
    """The versions found of what `pyproject` requires, each as NAME>=VERSION."""
    wanted = tomllib.loads(Path(pyproject).read_text())["project"]["dependencies"]
    found, missing = {}, []
    for requirement in (each for each in wanted if ";" not in each):
        name, least = requirement.split(">=")
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = ""
        if _numbers(found[name]) < _numbers(least):
            missing.append(requirement)
    if missing:
        pin = [f"numpy=={found['numpy']}"] if found["numpy"] else []
        sys.exit(
            f"{sys.executable} lacks {', '.join(missing)}. Install them, for instance in a venv:\n"
            f"  {sys.executable} -m venv --system-site-packages ~/majorcom-venv\n"
            f"  ~/majorcom-venv/bin/pip install {shlex.join(missing + pin)}\n"
            "and run cmake again with -DPython3_EXECUTABLE=$HOME/majorcom-venv/bin/python"
        )
    return ", ".join(f"{name} {version}" for name, version in found.items())


def site_folder(prefix: str) -> str:
    """The package folder under `prefix`: one that this Python searches, if there is such."""
    for folder in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
        if folder.parents[2] == Path(prefix):
            return str(folder)
    return f"lib/python{sysconfig.get_python_version()}/site-packages"


if __name__ == "__main__":
    answer = {"gnuradio": gnuradio, "dependencies": dependencies, "site-folder": site_folder}
    print(answer[sys.argv[1]](*sys.argv[2:]))
