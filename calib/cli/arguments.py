"""The command line's grammar. It uses argparse, because any richer parser takes longer to import than help may."""

from argparse import ArgumentParser

from calib.core.version import __version__

_EPILOG = (
    "Exit codes: 0 done, 1 an audit check failed, 2 bad input, 3 a computation did not converge. Start with: "
    "calib run pipeline-steel"
)
_RUN = "a run folder, or a stored fit's .nc file"


def _pairs(parser: ArgumentParser, flag: str, metavar: str, help: str) -> None:
    parser.add_argument(flag, metavar=metavar, action="append", default=[], help=f"{help}; may be repeated")


def _reading(parser: ArgumentParser) -> None:
    _pairs(parser, "--column", "NAME=HEADER", "the file's header for a column, or its position as #2")
    _pairs(parser, "--unit", "NAME=UNIT", "the unit of a column whose header has none")
    parser.add_argument(
        "--where", metavar="EXPR", help='keep the rows that meet a condition, in working units: "R >= 0"'
    )
    parser.add_argument("--sheet", metavar="NAME", help='the sheet of a workbook, or "*" for all that fit')
    parser.add_argument("--layout", choices=("wide",), help="a column, or a group of them, for each specimen")
    parser.add_argument("--runout-at", metavar="LIFE", help="lives at or past this are run-outs")
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, where the numbers leave it in doubt"
    )


def _running(parser: ArgumentParser, makes_study: bool = True) -> None:
    parser.add_argument("--out", metavar="DIR", help="the run folder; by default reports/NAME")
    parser.add_argument("--json", action="store_true", help="print results.json and nothing else")
    parser.add_argument("--full", action="store_true", help="print every step with all its tables")
    parser.add_argument("--no-report", action="store_true", help="skip the drawing")
    parser.add_argument("--fresh", action="store_true", help="reuse no step of an earlier run")
    if makes_study:
        parser.add_argument("--seed", type=int, default=1, metavar="N")
        _pairs(parser, "--set", "KEY=VALUE", "any key of the study's section")


def _scheduler(parser: ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the work on this Dask scheduler")


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="calib",
        description="Bayesian calibration and reliability for fatigue, fracture and corrosion.",
        epilog=_EPILOG,
    )
    top.add_argument("--version", action="version", version=f"calib {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, help: str, **positional: str) -> ArgumentParser:
        one = commands.add_parser(name, help=help, description=f"{help[0].upper()}{help[1:]}.", allow_abbrev=False)
        for argument, about in positional.items():
            several = "+" if argument == "data" else None
            one.add_argument(argument, metavar=argument.upper(), nargs=several, help=about)
        return one

    run = command("run", "run a whole study", study="a study file, or the name of a bundled study")
    _running(run, makes_study=False)
    _scheduler(run)
    run.add_argument("--threads", type=int, metavar="N", help="for propagation; by default all cores")

    fit = command(
        "fit", "fit one model to a table", model="see `calib models`", data="CSV, text, Excel or WinBUGS files"
    )
    _pairs(
        fit,
        "--prior",
        "NAME=SPEC",
        "a distribution, a number that fixes the parameter, or a published set's name alone",
    )
    fit.add_argument("--by", metavar="COLUMN", help="fit each value of a column apart")
    fit.add_argument("--update", metavar="RUN", help="add DATA to an earlier fit")

    validate = command("validate", "judge a stored fit on new data", run=_RUN, data="rows that the fit has not seen")

    predict = command(
        "predict", "give predictive quantiles for each row, as CSV", run=_RUN, conditions="a table of conditions"
    )
    predict.add_argument(
        "--same-specimen", action="store_true", help="for the fitted specimens that the rows name, not new ones"
    )
    predict.add_argument("--no-bias", action="store_true", help="leave out the bias that the run's validation found")

    compare = command("compare", "rank fits of the same data")
    compare.add_argument("runs", metavar="RUN", nargs="+", help=_RUN)
    compare.add_argument("--by", metavar="COLUMN", help="the groups for cross-validation; by default specimen")
    _scheduler(compare)

    command("report", "draw a run's report again", run="a run folder")

    audit = command("audit", "check whether a run can be signed", run="a run folder")
    audit.add_argument("--rerun", action="store_true", help="also repeat the run from its own folder, and compare")
    audit.add_argument("--json", action="store_true", help="print results.json with every check among its findings")

    export = command("export", "write a run's draws, tables or figures", run="a run folder")
    export.add_argument("--to", required=True, choices=("arviz", "coda", "csv", "xlsx", "svg", "png"))
    export.add_argument("--out", metavar="DIR", help="by default the run's export folder")

    coda = command(
        "import",
        "take another program's posterior as a fit",
        model='see `calib models`; or "parameters", for draws without a model',
        index="the NetCDF file, or the CODA index file",
    )
    coda.add_argument("chains", metavar="CHAIN", nargs="*", help="the CODA chain files")
    coda.add_argument("--data", metavar="FILE", help="the rows behind the posterior, for the audit")
    _pairs(coda, "--node", "NAME=EXPR", 'a parameter from nodes of other names: "s=1/sqrt(tau)"')
    _pairs(coda, "--node-unit", "NAME=UNIT", "the unit of a parameter, and under K the unit for which C holds")
    _pairs(coda, "--prior", "NAME=SPEC", "the prior that was used, for the audit")

    reduce = command("reduce", "turn crack size against cycles into ΔK and da/dN, as CSV", data="a record of sizes")
    count = command("count", "give the rainflow cycles of a load history, as CSV", history="a table of loads in time")
    count.add_argument("--repeating", action="store_true", help="the history repeats, so every cycle closes")
    plan = command(
        "plan", "say whether enough specimens have been tested", data="a table of lives, or a stored fit of lives"
    )
    remaining = command(
        "remaining",
        "give the remaining life of cracked parts, as CSV",
        run="a crack-path fit",
        readings="each part's sizes so far",
    )

    models = command("models", "list the models and bundled studies, or describe one model")
    models.add_argument("name", metavar="NAME", nargs="?")
    command("new", "copy a bundled study and its data to edit", study="see `calib models`", dir="where to put them")

    for one in (fit, validate, predict, coda, reduce, count, plan, remaining):
        _reading(one)
    for one in (fit, validate, compare, coda, plan):
        _running(one)
    _pairs(count, "--set", "KEY=VALUE", "repeating, or a key for reading")
    for one in (reduce, remaining):
        _pairs(
            one, "--set", "KEY=VALUE", 'the geometry, loading or final size: "width=50 mm"; see `calib models reduce`'
        )
    for one in (predict, reduce, count, remaining):
        one.add_argument("--out", metavar="FILE", help="by default standard output")
    return top
