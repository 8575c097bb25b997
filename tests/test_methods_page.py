from pathlib import Path

from geobary.methods import METHODS


def test_the_page_names_every_method():
    page = (Path(__file__).parents[1] / "docs" / "methods.md").read_text(encoding="utf-8")
    assert [name for name in METHODS if f'`"{name}"`' not in page] == []
