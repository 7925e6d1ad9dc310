"""Where things are in the checkout."""

from pathlib import Path

BENCHES = Path(__file__).resolve().parent
ROOT = BENCHES.parent
HARNESS = BENCHES / "harness"
RELEASE = ROOT / "target" / "release"
WORK = ROOT / "target" / "bench"
