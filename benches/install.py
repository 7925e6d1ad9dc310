"""Installs peers. Each function returns the version installed, or raises Failure."""

import subprocess
import sys

from .paths import ROOT, WORK
from .process import Command, Failure, notice, run

VENV_PYTHON = WORK / "venv" / "bin" / "python"


def from_debian(package: str, *companions: str) -> str:
    script = 'source scripts/lib.sh && apt_install "$@"'
    _run_aloud(["bash", "-c", script, "bash", package, *companions], f"could not install {package}")
    return run(["dpkg-query", "--show", "--showformat=${Version}", package]).decode()


def from_pypi(package: str, series: str, *pip_options: str) -> str:
    """`series` is a whole version, or the start of one such as 3.8."""
    if not f"{_version_in_venv(package)}.".startswith(f"{series}."):
        notice(f"Installing {package} {series}")
        if not (VENV_PYTHON.exists() and VENV_PYTHON.with_name("pip").exists()):
            _run_aloud([sys.executable, "-m", "venv", "--clear", WORK / "venv"], "no venv module")
        pip: Command = [VENV_PYTHON, "-m", "pip", "install", "--quiet", "--only-binary=:all:"]
        _run_aloud([*pip, *pip_options, f"{package}=={series}.*"], f"could not install {package}")
    return _version_in_venv(package)


def _version_in_venv(package: str) -> str:
    query = "import importlib.metadata, sys; print(importlib.metadata.version(sys.argv[1]))"
    try:
        return run([VENV_PYTHON, "-c", query, package]).decode().strip()
    except Failure:
        return ""


def _run_aloud(command: Command, complaint: str) -> None:
    """Installers keep the terminal, since they may ask for a password."""
    if subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=False).returncode != 0:
        raise Failure(complaint)
