"""The commands and their flags. It imports nothing heavy, so that the help is instant."""

import sys
from argparse import ArgumentParser, BooleanOptionalAction, RawDescriptionHelpFormatter
from typing import Any, NoReturn

from .. import __version__

_EXAMPLES = """\
examples:
  geobary demo
  geobary barycenter points.csv --plot barycenter.png    columns measure,x,y[,z][,mass]
  geobary barycenter sites.csv --group year --coords lon,lat -o barycenter.csv
  geobary barycenter histograms.csv --layout columns --weights France=2,Japan=1
  geobary median images/ --metric l1 --exact -o median.json
  geobary verify median.json

exit codes: 0 done, 1 verify found a fault, 2 error, 130 interrupted without a result"""

_INPUTS = "tables, workbooks, arrays, images, meshes, GeoJSON, or folders; - is standard input"
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        from ._terminal import complain

        complain("error", f"{message}; see {self.prog} --help")
        sys.exit(2)


class _Command(_Parser):
    """Lets files stand between flags."""

    _mixing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._mixing or "--" in args:
            return super().parse_known_args(args, namespace)
        self._mixing = True
        return self.parse_known_intermixed_args(args, namespace)


def build_parser() -> ArgumentParser:
    """Return the parser of the whole command line."""
    parser = _Parser(
        prog="geobary",
        description="Optimal Wasserstein barycenters and medians, with a proof.",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"geobary {__version__}")
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, parser_class=_Command
    )

    def command(name: str, text: str) -> ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    barycenter = command("barycenter", "minimise the mean squared 2-Wasserstein distance")
    _add_problem(barycenter, "sqeuclidean", "only sqeuclidean; the others belong to median")
    median = command("median", "minimise the mean 1-Wasserstein distance")
    _add_problem(median, "l2", "l1, l2 or linf (default: l2)")
    audit = command("audit", "find how far a candidate from any tool is above the optimum")
    _add_candidate(audit)
    _add_problem(audit, "sqeuclidean", "sqeuclidean (default), l1, l2 or linf")
    _add_verify(command("verify", "check a saved result, trusting nothing but its problem"))
    _add_plot(command("plot", "draw a saved result, or measures"))
    _add_demo(command("demo", "solve generated nested ellipses, and draw the result"))
    command("compile", "compile the inner loops now, so that no later run waits for that")
    return parser


def _add_problem(parser: ArgumentParser, metric: str, metrics: str) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help=_INPUTS)
    _add_reading(parser)
    flag = parser.add_argument_group("solving").add_argument
    flag("--weights", metavar="W,W,...", help="in order, or as NAME=W,NAME=W (default: equal)")
    flag(
        "--max-atoms",
        type=int,
        metavar="N",
        help="merge nearby atoms until each measure has N, and bound the true optimum",
    )
    flag("--metric", default=metric, type=str.lower, help=metrics)
    flag("--method", default="auto", help="the algorithm (default: auto); a wrong name lists them")
    flag("--exact", action="store_true", help="also find and prove the optimum in fractions")
    flag("--tol", type=float, default=1e-9, help="the relative gap to reach (default: 1e-9)")
    flag("--time-limit", type=float, metavar="SECONDS", help="then give the best result so far")
    flag("--init", metavar="FILE", help="a measure or a saved result to start from")
    flag("--solver", metavar="NAME", help="a CVXPY solver for the linear programs, such as HIGHS")
    _add_output(parser, None)


def _add_reading(parser: ArgumentParser) -> None:
    about = "Columns go by name, or by position from 1. measure,x,y[,z][,mass] needs no flags."
    flag = parser.add_argument_group("reading", about).add_argument
    flag(
        "--layout",
        metavar="NAME",
        help="what the numbers are: points (default), or masses on an image or a volume, or a "
        "histogram in each of the rows or columns",
    )
    flag(
        "--bins",
        metavar="X,X,...",
        help="the places of the histograms' bins, or a file of them (default: a numeric header or "
        "first column, or 0,1,2,...)",
    )
    flag("--group", metavar="COLUMNS", help="the columns that tell the measures apart, or none")
    flag("--coords", metavar="COLUMNS", help="the columns of the coordinates, such as lon,lat")
    flag("--mass", metavar="COLUMN", help="the column of the masses, or none for equal masses")
    flag("--invert", action="store_true", help="make dark pixels heavy, for ink on white")
    flag("--sheet", metavar="NAMES", help="the sheets of a workbook to read")
    flag("--drop-incomplete", action="store_true", help="leave out rows with a missing value")
    flag("--header", action=BooleanOptionalAction, help="whether a first row of numbers is one")
    flag(
        "--separator",
        metavar="CHAR",
        type=lambda text: _SEPARATORS.get(text, text),
        help="what divides cells: a character, tab or space (default: detected)",
    )
    flag("--decimal", metavar="MARK", help="the decimal mark, . or , (default: detected)")
    flag("--encoding", metavar="NAME", help="such as cp1251 (default: detected)")


def _add_output(parser: ArgumentParser, picture: str | None) -> None:
    flag = parser.add_argument_group("output").add_argument
    flag(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help=".json for the whole result, .csv for its measure; may be repeated",
    )
    default = f" (default: {picture})" if picture else ""
    flag("--plot", default=picture, metavar="FILE", help=f"a .png, .svg, .pdf or .jpg{default}")
    flag("--json", action="store_true", help="print a JSON summary, and all else on standard error")
    flag("--progress", action=BooleanOptionalAction, help="show a bar (default: on a terminal)")


def _add_candidate(parser: ArgumentParser) -> None:
    flag = parser.add_argument_group("the candidate").add_argument
    flag("--candidate", required=True, metavar="FILE", help="one measure, or a saved result")
    flag("--candidate-coords", metavar="COLUMNS", help="its --coords, if its columns differ")
    flag("--candidate-mass", metavar="COLUMN", help="its --mass, if its columns differ")


def _add_verify(parser: ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a .json file written with -o")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="then stop undecided")
    parser.add_argument("--json", action="store_true", help="print a JSON summary")


def _add_plot(parser: ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help=f"a .json result, or {_INPUTS}")
    parser.add_argument(
        "-o",
        "--output",
        "--plot",
        dest="plot",
        metavar="FILE",
        help="a .png, .svg, .pdf or .jpg (default: the result's name with .png, or "
        "geobary-plot.png for measures)",
    )
    _add_reading(parser)


def _add_demo(parser: ArgumentParser) -> None:
    parser.add_argument("--exact", action="store_true", help="also prove it in fractions")
    _add_output(parser, "geobary-demo.png")
