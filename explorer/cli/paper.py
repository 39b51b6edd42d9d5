"""`riccati-explorer paper`: write the paper's figures and tables as CSV and HTML."""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from explorer.cli.exits import FAILED, INTERRUPTED
from explorer.cli.files import writing_to
from explorer.request import ExhibitRequest
from explorer.state.reproduction import Reproduction
from explorer.text.fragments import paragraph
from solver.engines import DEFAULT_ENGINE, ENGINES
from solver.errors import NumericalFailure
from solver.paper import EXHIBITS, reproduce
from solver.paper.published import CITATION

_PAGE = "paper.html"


def add_parser(subparsers: Any) -> None:
    """Add the command and its flags."""
    parser = subparsers.add_parser(
        "paper",
        help="compute the paper's figures and tables",
        description=f"Compute the paper's figures and tables. Writes a CSV file for each, and "
        f"{_PAGE}, which opens offline.",
    )
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="DIR", help="the folder to write to")
    add("--only", nargs="+", choices=list(EXHIBITS), metavar="NAME", help="some of %(choices)s")
    add("--engine", choices=ENGINES, default=DEFAULT_ENGINE, help="of the runs (%(default)s)")
    add("--download", action="store_true", help="fetch the tables' models if they are missing")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    results = []
    with writing_to(args.out):
        for name in dict.fromkeys(args.only or EXHIBITS):
            results.append(result := Reproduction(ExhibitRequest(name, args.engine)))
            _compute(result, args.download)
            print(result.sentence(), flush=True)
            (args.out / f"{name}.csv").write_text(result.csv(), encoding="utf-8")
            if result.status == "stopped":
                break
        (args.out / _PAGE).write_text(_page(results), encoding="utf-8")
    print(f"Wrote {args.out / _PAGE} and a CSV file for each.")
    statuses = {result.status for result in results}
    if "stopped" in statuses:
        return INTERRUPTED
    # A missing model is a failure only where its table was asked for by name.
    return FAILED if "failed" in statuses or (args.only and "missing" in statuses) else 0


def _compute(result: Reproduction, download: bool) -> None:
    from tqdm import tqdm

    if not download and (missing := result.exhibit.missing()):
        result.status = "missing"
        result.message = f"{missing} Or pass --download."
        return
    request = result.request
    start = time.monotonic()
    error = None
    stopped = False
    with tqdm(bar_format="{elapsed} {desc}", leave=False, disable=None, miniters=0) as line:

        def show(text: str) -> None:
            line.set_description_str(f"{result.exhibit.title}: {text}", refresh=False)
            line.update(0)

        try:
            result.rows.extend(reproduce(request.name, engine=request.engine, monitor=show))
        except (OSError, NumericalFailure) as failure:
            error = str(failure)
        except KeyboardInterrupt:
            stopped = True
    result.seconds = time.monotonic() - start
    result.end(error, stopped)


def _page(results: Sequence[Reproduction]) -> str:
    # Imported here, so that the other commands start without Panel.
    from explorer.export.document import document
    from explorer.export.report import exhibit_html

    head = paragraph(f"{CITATION}: its experiments, computed with its settings.")
    return document("The paper reproduced", head + "".join(map(exhibit_html, results)))
