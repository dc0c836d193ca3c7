"""Run the benchmarks, and write their tables and figures into docs.

With no arguments it runs them all. Given some of their names, it only prints their tables.
"""

import argparse
import re
import warnings
from importlib.metadata import version
from pathlib import Path

import comparisons
import methods
import scaling
from harness import FIGURES, ROOT, table

import hjcontrol as hjc

BENCHMARKS = {
    run.__name__: run
    for run in (
        scaling.iteration,
        scaling.threads,
        scaling.memory,
        scaling.simulation,
        comparisons.sparse_lu,
        comparisons.explicit_scheme,
        methods.classic,
        methods.pdhg_or_policy,
        methods.accuracy,
        methods.robustness,
        comparisons.reachability,  # Last, as JAX's threads stay.
    )
}
TARGETS = ["Measure", "Target", "Measured", "Verdict"]


def machine() -> str:
    names = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    build = hjc.build_info()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("scipy", "jax", "hj_reachability"))
    row = [
        names[0] if names else "unknown",
        build.threads,
        build.instructions,
        build.fft,
        libraries,
    ]
    return table(["Processor", "Threads", "Instructions", "FFT", "Peers"], [row])


def write(tables: dict[str, str]) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- end -->` in each page."""
    for page in (ROOT / "docs").glob("*.md"):
        page.write_text(
            re.sub(
                r"<!-- ([\w-]+) -->\n.*?<!-- end -->",
                lambda match: f"<!-- {match[1]} -->\n{tables[match[1]]}\n<!-- end -->",
                page.read_text(),
                flags=re.DOTALL,
            )
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    warnings.filterwarnings("ignore", ".*seam")
    FIGURES.mkdir(exist_ok=True)

    tables, targets = {"machine": machine()}, []
    for name in names or BENCHMARKS:
        result = BENCHMARKS[name]()
        shown = [table(TARGETS, result.targets)] if result.targets else []
        print(name, *shown, *result.tables.values(), sep="\n", end="\n\n", flush=True)
        tables |= result.tables
        targets += result.targets
    if not names:
        write(tables | {"targets": table(TARGETS, targets)})


if __name__ == "__main__":
    main()
