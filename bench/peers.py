"""How each checker is installed and run. A peer's compilation is done beforehand, and is not timed."""

import json
import re
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from measure import ROOT, TEMPO, Run, Work, run

MODELS = ROOT / "bench"
SCRATCH = tempfile.TemporaryDirectory()


def install(tool: str) -> str:
    """The path of a tool, which is installed if it is missing."""
    return run([ROOT / "scripts" / "install", tool]).output.strip()


def counted(done: Run, pattern: str) -> Run:
    found = re.findall(pattern, done.output)
    if not found:
        sys.exit(f"no count of states in:\n{done.output[-2000:]}")
    return replace(done, states=int(found[-1].replace(",", "")))


def tempo(arguments: str, threads: int = 2) -> Work:
    def work() -> Run:
        done = run([TEMPO, "check", *arguments.split(), "--step", "1", "--threads", str(threads), "--json"])
        return replace(done, states=json.loads(done.output)["states"])

    return work


def zones(arguments: str) -> Work:
    def work() -> Run:
        done = run([TEMPO, "check", *arguments.split(), "--engine", "zones", "--json"])
        return replace(done, states=json.loads(done.output)["states"])

    return work


def fischer_automata(count: int, k: int) -> str:
    """fischer-dense.tioa as one would write it for TChecker, with a process for each thread."""
    lines = ["system:fischer", "event:step", f"int:1:0:{count}:0:lock"]
    for n in range(1, count + 1):
        own, clock = f"T{n}", f"clock{n}"
        places = {"idle": "initial:", "asking": f"invariant:{clock}<={k}", "waiting": "", "inside": f"labels:inside{n}"}
        edges = {
            "idle:asking": f"provided:lock==0 : do:{clock}=0",
            "waiting:asking": f"provided:lock==0 : do:{clock}=0",
            "asking:waiting": f"do:lock={n};{clock}=0",
            "waiting:inside": f"provided:lock=={n} && {clock}>{k}",
            "inside:idle": "do:lock=0",
        }
        lines += [f"process:{own}", f"clock:1:{clock}"]
        lines += [f"location:{own}:{name}{{{about}}}" for name, about in places.items()]
        lines += [f"edge:{own}:{ends}:step{{{about}}}" for ends, about in edges.items()]
    return "\n".join(lines) + "\n"


def tchecker(text: str, labels: str) -> Work:
    path = Path(tempfile.mkdtemp(dir=SCRATCH.name)) / "model.tck"
    path.write_text(text)
    command = ["tck-reach", "-a", "covreach", "-l", labels, str(path)]
    return lambda: counted(run(command), r"(?s)REACHABLE false.*STORED_STATES (\d+)")


def spin(model: str, **defined: int) -> Work:
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    run([install("spin"), *(f"-D{name}={value}" for name, value in defined.items()), "-a", MODELS / model], folder)
    run([install("cc"), "-O3", "-w", "-DSAFETY", "-DNOREDUCE", "-DNOFAIR", "-DNOBOUNDCHECK", "-o", "pan", "pan.c"], folder)
    # The verifier exits with 0 even if it finds an error.
    return lambda: counted(run([folder / "pan", "-m10000", "-w24"], folder), r"(?s)errors: 0\n.*?(\d+) states, stored")


def rumur(model: str) -> Work:
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    run([install("rumur"), "--threads", "2", "--deadlock-detection", "off", "-o", "checker.c", MODELS / model], folder)
    run([install("cc"), "-std=c11", "-O3", "-march=native", "-o", "checker", "checker.c", "-lpthread", "-latomic"], folder)
    return lambda: counted(run([folder / "checker"], folder), r"(\d+) states, \d+ rules fired")


def tlc(module: str, configuration: str) -> Work:
    java = [install("java"), "-XX:+UseParallelGC", "-cp", install("tlc"), "tlc2.TLC"]

    def work() -> Run:
        with tempfile.TemporaryDirectory() as folder:
            shutil.copy(MODELS / f"{module}.tla", folder)
            (Path(folder) / f"{module}.cfg").write_text(configuration)
            # It is fastest if it looks for cycles only at the end.
            done = run([*java, "-workers", "2", "-lncheck", "final", module], Path(folder))
        return counted(done, r"([\d,]+) distinct states found")

    return work
