"""Runs the benchmarks, each in a process of its own, and prints Markdown."""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

from benchmarks.measures import RELEASE_VARIABLE
from benchmarks.problems import INDUSTRIES_VARIABLE, OWN_VARIABLE, SPEC_VARIABLE
from targetrange.engine.threads import usable_cores

PARTS = ["solves", "queries", "startup", "rivals", "kernels", "scaling", "throughput", "quality"]
PARTS += ["many_assets", "mean_cvar"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument(
        "--spec", type=Path, help="the paper's problem on real history, in place of a synthetic one"
    )
    parser.add_argument(
        "--industries", type=Path, help="a CSV of months and their returns, likewise"
    )
    parser.add_argument(
        "--also", type=Path, action="append", default=[], help="a further JSON spec to time"
    )
    parser.add_argument("--release", default="", help="a version or commit to time in turns")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if options.spec:
        os.environ[SPEC_VARIABLE] = str(options.spec.resolve())
    if options.industries:
        os.environ[INDUSTRIES_VARIABLE] = str(options.industries.resolve())
    os.environ[OWN_VARIABLE] = os.pathsep.join(str(path.resolve()) for path in options.also)
    os.environ[RELEASE_VARIABLE] = options.release
    machine = f"{platform.machine()}, {usable_cores()} cores, Python {platform.python_version()}"
    print(f"{machine}; {'real' if options.spec else 'synthetic'} history", flush=True)
    for part in options.parts or PARTS:
        print(f"\n## {part}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{part}"], check=True)


main()
