"""`riccati-explorer solve`: solve a model's control equation, and save the solution."""

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import solver
from explorer.cli.exits import FAILED, SIGNALLED, complain
from solver.io.given_names import ROLES, WEIGHTS, checked_names
from solver.options import SolverOptions
from solver.schemes import EXACT
from solver.solution.atomic_write import check_writable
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
    add("model", metavar="MODEL", help="a model's file, archive or folder")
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
    add_names(parser)
    parser.set_defaults(run=_solve)


def add_names(parser: argparse.ArgumentParser) -> None:
    """Add the flag that says which variable is which."""
    parser.add_argument(
        "--name",
        type=_naming,
        action="extend",
        metavar="MATRIX=NAME",
        help="which variable or file is which matrix, as in A=Asys; may be repeated",
    )


def _naming(text: str) -> list[tuple[str, str | None]]:
    role, equals, name = text.partition("=")
    if not (role and equals):
        raise argparse.ArgumentTypeError(f"must look like A=Asys, got {text!r}")
    # Several at once, and None, are as the readers' messages write them.
    if name == "None" or ("=" in name and "," in name):
        return list(checked_names(text, (*ROLES, *WEIGHTS)).items())
    return [(role, name or None)]


def _solve(args: argparse.Namespace) -> int:
    options = {name: getattr(args, name) for name in _OPTIONS}
    try:
        SolverOptions(**options)
        real_number("--t-final", args.t_final)
        check_out(args.out, args.model)
        system = solver.load_system(args.model, names=dict(args.name or ()) or None)
        problem = system.riccati(args.t_final)
        SolverOptions(**options).for_problem(problem)
    except (ValueError, OSError) as error:
        return complain(str(error))
    except KeyboardInterrupt:
        return complain("Stopped while reading the model.", SIGNALLED + signal.SIGINT)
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


def check_out(out: str, model: str) -> None:
    """Refuse a file that cannot be written, or that is the model itself."""
    try:
        check_writable(out)
    except OSError as error:
        raise ValueError(f"--out cannot be written. {error.strerror}: {error.filename}") from None
    if Path(out).exists() and Path(model).exists() and Path(out).samefile(model):
        raise ValueError(f"--out must not be the model's own file, got {out}.")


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
