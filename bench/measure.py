"""Timing whole processes, and printing their medians and ratios."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
TEMPO = Path(os.environ.get("TEMPO", TARGET / "release" / "tempo"))


@dataclass
class Run:
    output: str
    seconds: float
    bytes: int
    """The peak of its resident memory."""
    states: int = 0


Work = Callable[[], Run]


def run(command: Sequence[str | Path], folder: Path = ROOT, allowed: Sequence[int] = (0,)) -> Run:
    """Runs a command, whose exit status must be an allowed one."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        child = subprocess.Popen(command, cwd=folder, stdout=output, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if child.returncode not in allowed:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{output.read()[-2000:]}{errors.read()[-2000:]}")
        return Run(output.read(), seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def medians(works: Sequence[Work], repeats: int) -> list[Run]:
    """The run of each work with the median time. They take turns, so that a slow spell hits them all."""
    rounds = [[work() for work in works] for _ in range(repeats)]
    middle = [statistics.median_high(run.seconds for run in runs) for runs in zip(*rounds)]
    return [next(run for run in runs if run.seconds == seconds) for runs, seconds in zip(zip(*rounds), middle)]


def compare(title: str, states: int, ours: dict[str, Work], peers: dict[str, Work], repeats: int) -> None:
    """Each name ends with a number of threads."""
    names = [f"Tempo, {name}" for name in ours] + list(peers)
    runs = medians([*ours.values(), *peers.values()], repeats)
    print(f"{title}: {states:,} states")
    for at, (name, own) in enumerate(zip(names, runs)):
        if own.states != states:
            sys.exit(f"{name} found {own.states:,} states")
        ratios = [f"{other.seconds / own.seconds:.1f} x {peer}" for peer, other in zip(peers, runs[len(ours) :])]
        beside = "; ".join(ratios) if at < len(ours) else ""
        print(f"  {name:<40}{own.seconds:7.2f} s {own.bytes >> 20:>6} MiB  {beside}", flush=True)
