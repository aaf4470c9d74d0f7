"""Run benchmarks and print each figure beside its target, as a Markdown table."""

import argparse
import ast
import importlib
import sys
from pathlib import Path

from .harness import Unavailable


def _benchmarks() -> list[str]:
    """The modules here that define ``run``. They are parsed, not imported: each needs its own peers."""
    return [
        path.stem
        for path in sorted(Path(__file__).parent.glob("*.py"))
        if any(getattr(node, "name", "") == "run" for node in ast.parse(path.read_bytes()).body)
    ]


def main() -> int:
    known = _benchmarks()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(known)}")
    parser.add_argument("--data", type=Path, help="the folder of recordings; see docs/benchmarks.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no benchmark named {', '.join(unknown)}; choose from {', '.join(known)}")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data: {arguments.data} is not a folder")

    print("| Work | Measured | Target | Detail |\n|---|---|---|---|")
    missed = 0
    for name in arguments.names or known:
        try:
            for row in importlib.import_module(f"benchmarks.{name}").run(arguments.data):
                missed += not row.met
                target = row.target if row.met else f"{row.target}, **missed**"
                print(f"| {row.work} | {row.value:.4g} {row.unit} | {target} | {row.detail} |", flush=True)
        except Unavailable as reason:
            missed += 1
            print(f"| {name} | **not run** | | {reason} |", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
