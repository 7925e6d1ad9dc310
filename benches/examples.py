"""The suites that are whole programs. Each checks itself and prints its own times."""

import subprocess

from .paths import ROOT

EXAMPLE_SUITES = {
    "runtime": [["euler"], ["euler", "--scaling"], ["shallow-water"]],
    "solvers": [["cvode"], ["ceres"], ["minpack"]],
}


def run_examples(suite: str) -> bool:
    """Says whether every check passed."""
    passed = True
    for arguments in EXAMPLE_SUITES[suite]:
        print(f"\n## scripts/example {' '.join(arguments)}\n", flush=True)
        passed &= (
            subprocess.run([ROOT / "scripts/example", *arguments], check=False).returncode == 0
        )
    return passed
