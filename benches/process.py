"""Runs other programs, under limits, and says briefly why one failed."""

import re
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

Command = Sequence[str | Path]

MEMORY_LIMIT_BYTES = 8 << 30


class Failure(Exception):
    """A contender could not be installed, built or run, or was wrong."""


class Disturbed(Failure):
    """A failure from outside, such as a signal or a busy machine, which may not happen again."""


class Unable(Failure):
    """A peer has no way to express the kernel, so its time is not missing by accident."""


def notice(message: str) -> None:
    sys.stderr.write(f"{message}\n")


def run(command: Command, *, cpu_seconds: int = 600, directory: Path | None = None) -> bytes:
    """Returns standard output. The limit is on CPU time, so that load does not fail a build."""
    limits = [f"--cpu={cpu_seconds}:{cpu_seconds + 5}", f"--as={MEMORY_LIMIT_BYTES}", "--core=0"]
    try:
        done = subprocess.run(
            ["prlimit", *limits, *command],
            cwd=directory,
            capture_output=True,
            timeout=10 * cpu_seconds,
            check=False,
        )
    except subprocess.TimeoutExpired as expired:
        raise Disturbed(f"stalled for {expired.timeout:.0f} s") from None
    if done.returncode == 0:
        return done.stdout
    # GNU time passes on its child's signal as a shell would.
    out_of_time = done.returncode in (-signal.SIGXCPU, 128 + signal.SIGXCPU)
    if out_of_time or b"CPU time limit exceeded" in done.stderr:
        raise Failure(f"took more than {cpu_seconds} s")
    reason = _explain_exit(done.returncode, done.stderr.decode(errors="replace"))
    from_outside = -done.returncode in (
        signal.SIGINT,
        signal.SIGTERM,
        signal.SIGHUP,
        signal.SIGKILL,
    )
    raise Disturbed(reason) if from_outside else Failure(reason)


def _explain_exit(status: int, errors: str) -> str:
    ending = signal.strsignal(-status) if status < 0 else f"exit status {status}"
    lines = errors.strip().splitlines()
    telling = [
        line
        for line in lines
        if re.search(r"error:|assertion|undefined reference", line, re.IGNORECASE)
    ]
    chosen = telling[:1] or lines[-1:]
    return f"{chosen[0].strip()[:200]} ({ending})" if chosen else f"{ending}"
