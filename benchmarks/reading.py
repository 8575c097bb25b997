"""Reading a large CSV file beside pandas, merging its atoms, and refusing oversized files.

    python -m benchmarks.reading [ROWS]

Each case runs in its own process, which reports its CPU seconds and its peak memory.
"""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

_MEASURED = """
import sys, time
import geobary as gb
path = sys.argv[1]
{setup}
began = time.process_time()
try:
    {work}
except gb.TooLargeError:
    print("refused,", end=" ")
seconds = time.process_time() - began
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(f"{{seconds:.2f}} s, {{int(peak) / 1e6:.2f}} GB")
"""
_READ = "gb.read_measures(path)"


def run(title: str, path: Path, work: str = _READ, setup: str = "") -> None:
    """Print what one case takes."""
    print(f"{title:<44}", end="", flush=True)
    code = _MEASURED.format(setup=setup, work=work)
    subprocess.run([sys.executable, "-c", code, str(path)], check=True)


def write_table(path: Path, rows: int, number: str) -> None:
    """Write ten measures in the plane, with their rows mixed and their numbers in this format."""
    rng = np.random.default_rng(0)
    line = ",".join(["site {}", number, number, number]) + "\n"
    with path.open("w") as stream:
        stream.write("measure,x,y,mass\n")
        columns = [rng.integers(10, size=rows), *rng.normal(size=(2, rows)), rng.random(rows)]
        stream.writelines(map(line.format, *(column.tolist() for column in columns)))


def write_empty_cells(path: Path, count: int) -> None:
    """Write a workbook whose one row has this many empty cells."""
    import openpyxl

    openpyxl.Workbook().save(path)
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheet = b"<worksheet><sheetData><row>" + b"<c/>" * count + b"</row></sheetData></worksheet>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        for name, content in (parts | {"xl/worksheets/sheet1.xml": sheet}).items():
            book.writestr(name, content)


def main(rows: int = 1_000_000) -> None:
    """Run every case."""
    with tempfile.TemporaryDirectory() as name:
        table, book, stack = (Path(name) / file for file in ("a.csv", "a.xlsx", "a.npz"))
        for digits, number in (("6 decimals", "{:.6f}"), ("17 digits", "{!r}")):
            write_table(table, rows, number)
            run(f"{rows:,} rows of {digits}", table)
            run("  pandas.read_csv", table, "pandas.read_csv(path)", "import pandas")
        cloud = f"import numpy; cloud = gb.Measure(numpy.random.rand({rows}, 2))"
        run(f"merging {rows:,} atoms into 1,000", table, "cloud.coarsen(1000)", cloud)
        write_empty_cells(book, 25_000_000)
        run("a workbook of 25,000,000 empty cells", book)
        np.savez_compressed(stack, np.zeros((1_900_000, 1, 1), np.uint8))
        run("an archive of 1,900,000 measures", stack)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
