import numpy as np
import pytest

import geobary as gb
from tests.files.content import content, measure, refused, write

BUMP = np.exp(-(np.linspace(-2, 3, 12) ** 2))


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("0,0.5\n1,0.3\n2,0.2\n", {}, "--mass 2"),
        ("x,y\n0,0.5\n1,0.3\n2,0.2\n", {}, "--mass y"),
        ("value,proportion\n3,0.6\n1,0.2\n", {}, "--mass proportion"),
        ("measure,age,Leute\nA,1,5\nA,2,3\nA,4,2\nB,1,1\nB,2,3\nB,4,9\n", {}, "--mass Leute"),
        ("10,4\n11,9\n12,5\n13,1\n", {}, "--mass 2"),
        ("FR,JP\n0.5,0.1\n0.25,0.2\n0.25,0.7\n", {}, "--layout columns"),
        ("chain,draw,mu\n0,0,2.2\n0,5,0.3\n1,0,1\n1,5,2\n", {"group": "chain"}, "--coords mu"),
        ("t,mu\n1,2.2\n2,-0.3\n3,1\n4,2\n", {}, "--coords mu"),
        ("lon,lat\n179.5,-17\n-179.5,-17\n", {}, "date line.*add 360"),
        ("GEO_LON,b\n359,50\n2,51\n", {"coords": "1,2"}, "longitude 0.*subtract 360"),
    ],
)
def test_a_lookalike_keeps_its_reading_and_draws_a_warning(tmp_path, text, options, advice):
    path = write(tmp_path, text)
    with pytest.warns(gb.GeobaryWarning, match=advice):
        found = content(path, **options)
    assert content(path, layout="points", **options) == found
    assert len(found[0][0][0]) == 2


@pytest.mark.parametrize(
    ("array", "advice"),
    [
        (np.stack([np.outer(BUMP, BUMP), np.outer(BUMP, BUMP[::-1])]), "--layout image"),
        (np.random.default_rng(0).dirichlet(np.ones(30), 3).T, "--layout columns"),
        (np.random.default_rng(0).dirichlet(np.ones(30), 3), "--layout rows"),
        (np.random.default_rng(0).normal(size=(3, 2, 200)), "transposed"),
    ],
)
def test_arrays_that_look_like_something_else(tmp_path, array, advice):
    np.save(tmp_path / "a.npy", array)
    with pytest.warns(gb.GeobaryWarning, match=advice):
        gb.read_measures(tmp_path / "a.npy")


@pytest.mark.parametrize(
    "text",
    [
        "measure,x,y\na,0,1\na,1,4\na,2,2\na,3,1\nb,0,2\nb,1,0\nb,2,2\nb,3,5\n",
        "lon,lat\n-120,30\n0,50\n140,35\n",
        "height,width\n1.5,0.25\n0.5,0.5\n2,0.75\n",
    ],
)
def test_ordinary_points_draw_none(tmp_path, text):
    assert gb.read_measures(write(tmp_path, text))[0].dimension == 2


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("age,France,Japan\n0,5,0\n1,3,1\n2,1,3\n", "each column, which --layout columns"),
        ("country,0,10,20\nFR,5,3,1\nJP,0,1,3\n", "each row, which --layout rows"),
        ("\n".join(",".join(map(str, BUMP * v)) for v in BUMP), "an image, which --layout image"),
        ("lp__,stepsize__,mu,theta.1\n-7,0.9,1,2\n-8,0.9,3,4\n", "as in --coords mu,theta.1 "),
        ("chain,draw,a,b\n0,0,1,2\n1,0,3,4\n", "--coords a,b .*--group chain"),
    ],
    ids=range(5),
)
def test_a_refusal_offers_the_right_option(tmp_path, text, advice):
    refused(write(tmp_path, text), advice)


def test_incomplete_rows_are_dropped_on_request_and_counted(tmp_path):
    path = write(tmp_path, "measure,x,y,note\na,1,2,\na,NA,3,b\n,4,5,c\nb,6,,d\nNA x,7,8,e\n")
    refused(path, "line 3, column 2.*--drop-incomplete")
    with pytest.warns(gb.GeobaryWarning, match="3 incomplete rows of 5.*line 3.* left of b$"):
        assert content(path, drop_incomplete=True) == [measure([[1, 2]]), measure([[7, 8]])]
    for cell in ("inf", "12 cm"):
        refused(write(tmp_path, f"x,y\n1,2\n3,4\n5,{cell}\n"), "line 4", drop_incomplete=True)
    refused(write(tmp_path, "x,y\n1,\n,2\n"), "no complete row", drop_incomplete=True)


def test_padding_is_dropped_from_arrays():
    stack = np.array([[[1, 2], [np.nan, np.nan]], [[3, 4], [5, 6]]])
    with pytest.warns(gb.GeobaryWarning, match="1 incomplete row of 4"):
        found = content(stack, layout="points", drop_incomplete=True)
    assert found == [measure([[1, 2]]), measure([[3, 4], [5, 6]])]
