from pathlib import Path

from geobary.methods import METHODS


def test_the_manual_names_every_method():
    docs = Path(__file__).parents[1] / "docs"
    pages = "".join((docs / page).read_text("utf-8") for page in ("methods.md", "oracles.md"))
    names = {part for name in METHODS for part in name.split("+")}
    assert {name for name in names if f'`"{name}"`' not in pages} == set()
