"""Run the Python blocks of Markdown pages, in the current folder: run_page.py PAGE..."""

import re
import sys
from pathlib import Path


def blocks(page: Path, language: str = "python") -> list[str]:
    """Return a page's blocks of code in one language."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_page(page: Path) -> None:
    """Run the blocks in order, as one program."""
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        exec(compile(block, page.name, "exec"), namespace)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        run_page(Path(name))
