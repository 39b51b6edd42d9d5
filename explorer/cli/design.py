"""`riccati-explorer design`: the gain of a file's own regulator."""

import argparse
import math
import sys
import warnings
from pathlib import Path
from typing import Any

import solver
from explorer.cli.exits import FAILED, complain
from explorer.cli.files import add_model, check_out
from explorer.export.gains import FILES
from explorer.text.design import MAX_PRINTED_STATES, matrix_text, poles_text
from solver.io.loading import design_at
from solver.studies.study import sampled_gains


def add_parser(subparsers: Any) -> None:
    """Add the command and its flags."""
    parser = subparsers.add_parser(
        "design",
        help="print the gain of a file's own regulator, and save it",
        description="Design the regulator of a MATLAB script's last lqr or lqi, or that of the Q, "
        "R and N beside a model.",
    )
    add = parser.add_argument
    add("--t-final", type=float, default=math.inf, metavar="T", help="the horizon (infinite)")
    add("--dt", type=float, metavar="DT", help="a sample time, for which the input is held")
    add("--out", metavar="FILE", help="the .csv, .npz or .mat file to write the gains to")
    add_model(parser)
    parser.set_defaults(run=_design)


def _design(args: argparse.Namespace) -> int:
    write = FILES.get(Path(args.out or "").suffix.lower()[1:])
    if args.out is not None:
        if write is None:
            raise ValueError(f"--out must end in .csv, .npz or .mat, got {args.out}.")
        check_out(args.out, args.model)
    stored = design_at(args.model, dict(args.name or ()) or None)
    arguments = stored.arguments()
    print(*stored.system.notes, sep="\n", file=sys.stderr)
    with warnings.catch_warnings(action="ignore", category=solver.AccuracyWarning):
        regulator = solver.lqr(**arguments, t_final=args.t_final, dt=args.dt)
        is_finite = args.t_final < math.inf
        steady = solver.lqr(**arguments, t_final=math.inf, dt=args.dt) if is_finite else regulator
    if not regulator.success:
        return complain(regulator.message, FAILED)
    if not getattr(steady.solution, "stabilisable", True):
        print(steady.message, file=sys.stderr)
    K, N = regulator.gain(0), regulator.problem.N
    print(f"The weights are from {stored.origin}.")
    shown = matrix_text(K) if N <= MAX_PRINTED_STATES else f"a {len(K)}×{N} matrix, for --out"
    print(f"K{'(0)' * is_finite} = {shown}".replace("\n", "\n" + " " * (4 + 3 * is_finite)))
    print(poles_text(regulator.poles(0), N, args.dt))
    if write:
        found = steady if steady.success else None
        gains = sampled_gains(regulator, found, args.t_final if is_finite else 0.0)
        try:
            Path(args.out).write_bytes(write(gains))
        except OSError as error:
            return complain(f"The gains could not be saved: {error}", FAILED)
        print(f"Saved to {args.out}")
    return 0
