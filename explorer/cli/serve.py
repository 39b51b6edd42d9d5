"""`riccati-explorer` with no command: serve the dashboard."""

import argparse
import os
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlencode

from explorer.cli.exits import complain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the server's flags, and make serving the default action."""
    parser.add_argument("--port", type=_port, default=5006, help="the port (default: 5006)")
    parser.add_argument(
        "--address",
        default="localhost",
        help="the address to listen on (default: localhost, this machine only)",
    )
    parser.add_argument(
        "--allow-websocket-origin",
        action="append",
        metavar="HOST[:PORT]",
        help="the name under which visitors reach this server; may be repeated",
    )
    parser.add_argument("--workers", metavar="N", help="the most solver processes at one time")
    parser.add_argument("--dask", metavar="ADDRESS", help="run sweeps on this Dask scheduler")
    parser.add_argument(
        "--lessons", action="append", metavar="DIR", help="also offer the lessons in this folder"
    )
    parser.set_defaults(run=_serve)


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"must be a number from 1 to 65535, got {text!r}")
    return int(text)


def _serve(args: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without Panel.
    import panel as pn
    from panel.io.application import build_single_handler_application

    from explorer.cli.admission import Admission
    from explorer.cli.static_files import ROUTES
    from explorer.state.lessons import served
    from explorer.workers.sharing import shared_pool

    if args.dask and find_spec("distributed") is None:
        return complain('--dask needs Dask: in the project\'s folder, run pip install ".[dask]".')
    folders = args.lessons and os.pathsep.join(args.lessons)
    for name, value in (("WORKERS", args.workers), ("DASK", args.dask), ("LESSONS", folders)):
        if value is not None:
            os.environ[f"RICCATI_EXPLORER_{name}"] = value
    lessons, mistakes = served()
    if mistakes:
        return complain(mistakes)
    app = build_single_handler_application(Path(__file__).parents[1] / "app.py")
    app.add(Admission())
    local = [f"{host}:{args.port}" for host in ("localhost", "127.0.0.1", args.address)]
    try:
        shared_pool().dispatch()
        server = pn.serve(
            {"/app": app},
            port=args.port,
            address=args.address,
            websocket_origin=[*local, *(args.allow_websocket_origin or ())],
            extra_patterns=ROUTES,
            websocket_compression_level=1,  # The quickest. It shrinks the page's models tenfold.
            # In a crowd, a browser may need longer than Bokeh's 15 s to connect to its page.
            unused_session_lifetime_milliseconds=30_000,
            check_unused_sessions_milliseconds=5_000,
            show=False,
            start=False,
            verbose=False,
        )
    except OSError as error:
        return complain(
            f"cannot listen on {args.address}:{args.port} ({error}); try another --port."
        )
    url = f"http://{args.address}:{args.port}/app"
    links = (
        f"\n{each.title}: {url}?{urlencode({'lesson': name})}" for name, each in lessons.items()
    )
    print(f"Riccati Explorer is at {url}{''.join(links)}", flush=True)
    server.run_until_shutdown()  # type: ignore[union-attr]
    return 0
