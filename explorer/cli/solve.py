"""`riccati-explorer solve`: solve a model's control equation, and save the solution."""

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import solver
from explorer.cli.exits import FAILED, INTERRUPTED, SIGNALLED, complain
from explorer.cli.files import add_model, check_out
from solver.options import SolverOptions
from solver.schemes import EXACT
from solver.validation import real_number

_OPTIONS = ("method", "rtol", "atol", "n_steps", "engine", "first_step", "max_step")


def add_parser(subparsers: Any) -> None:
    """Add the command and its flags."""
    parser = subparsers.add_parser(
        "solve",
        help="solve a model's control equation and save the solution",
        description="Solve the control equation of E x' = A x + B u, y = C x from X = 0. "
        "Ctrl-C saves the steps already taken.",
    )
    add = parser.add_argument
    default = SolverOptions()
    add("--t-final", type=float, required=True, metavar="T", help="the final time")
    add("--out", required=True, metavar="FILE", help="the .npz file to write")
    for flag, text, kind in (
        ("method", "the scheme", {"choices": [*solver.METHODS, EXACT]}),
        ("rtol", "the relative tolerance", {"type": float}),
        ("atol", "the absolute tolerance", {"type": float}),
        ("engine", "the engine", {"choices": list(solver.ENGINES)}),
    ):
        add(f"--{flag}", default=getattr(default, flag), help=f"{text} (%(default)s)", **kind)
    add("--n-steps", type=int, metavar="N", help="take this many equal steps")
    add("--first-step", type=float, metavar="H", help="the size of the first attempt")
    add("--max-step", type=float, metavar="H", help="the largest size of a step")
    add_model(parser)
    parser.set_defaults(run=_solve)


def _solve(args: argparse.Namespace) -> int:
    options = {name: getattr(args, name) for name in _OPTIONS}
    checked = SolverOptions(**options)
    real_number("--t-final", args.t_final)
    check_out(args.out, args.model)
    try:
        system = solver.load_system(args.model, names=dict(args.name or ()) or None)
        problem = system.riccati(args.t_final)
        checked.for_problem(problem)
    except KeyboardInterrupt:
        return complain("Stopped while reading the model.", INTERRUPTED)
    with _deferred_signals() as received:
        print(*system.notes, problem, sep="\n", file=sys.stderr)
        solution = solver.solve(problem, **options, progress=True, monitor=lambda _: bool(received))
        code = 0 if solution.success else FAILED
        if solution.status == "stopped":
            code = SIGNALLED + received[0]
        if solution.t.size == 1:
            return complain(f"{solution.message} With no step taken, nothing was saved.", code)
        try:
            solution.save(args.out)
        except OSError as error:
            return complain(f"The solution could not be saved: {error}", FAILED)
    print(f"{solution}\nSaved to {args.out}")
    return code


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Note Ctrl-C and requests to terminate, which would otherwise cut a step or the file short."""
    received: list[int] = []
    before = {
        kind: signal.signal(kind, lambda number, _: received.append(number))
        for kind in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield received
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
