"""The `riccati-explorer` command."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version

from explorer.cli import design, paper, publish, serve, solve
from explorer.cli.exits import INTERRUPTED, complain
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
    for command in solve, design, paper, publish:
        command.add_parser(subparsers)
    args = parser.parse_args(argv)
    try:
        return args.run(args)
    except (ValueError, OSError) as error:  # The kinds that the solver words for people.
        return complain(str(error))
    except KeyboardInterrupt:
        return complain("stopped.", INTERRUPTED)
