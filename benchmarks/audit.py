"""The time and memory that `audit` takes on a synthetic history, with its page.

    python -m benchmarks.audit [--rows 1000000]

Time is also given as a multiple of the CPU time that Python's csv module takes to read the file.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.learn import measure
from benchmarks.synthetic_history import visit_lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        path, page = Path(folder, "visits.csv"), Path(folder, "audit.html")
        with path.open("w") as file:
            file.writelines(f"{line}\n" for line in visit_lines(rows, scanners=12))
        measure("Synthetic", path, "audit", "--timezone", "Europe/Berlin", "--html", page)


if __name__ == "__main__":
    main()
