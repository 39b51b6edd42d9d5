"""The `riccati-explorer` command."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version

from explorer.cli import design, paper, publish, serve, solve
from solver.spelling import spell_output


def main(argv: Sequence[str] | None = None) -> int:
    """Serve the dashboard, or run a subcommand. Returns the exit code."""
    spell_output()
    parser = argparse.ArgumentParser(
        prog="riccati-explorer",
        description="Explore differential Riccati equations. With no command, serve the dashboard.",
    )
    parser.add_argument("--version", action="version", version=version("riccati-explorer"))
    serve.add_arguments(parser)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    solve.add_parser(subparsers)
    design.add_parser(subparsers)
    paper.add_parser(subparsers)
    publish.add_parser(subparsers)
    args = parser.parse_args(argv)
    return args.run(args)
