"""`riccati-explorer publish`: write lessons as HTML files that need no server."""

import argparse
from pathlib import Path
from typing import Any

from explorer.cli.files import writing_to


def add_parser(subparsers: Any) -> None:
    """Add the command and its flags."""
    parser = subparsers.add_parser(
        "publish",
        help="write lessons as pages that need no server",
        description="Solve every stop of each lesson's sliders. Writes NAME.html for NAME.md, and "
        "index.html. They open offline.",
    )
    add = parser.add_argument
    add("paths", nargs="*", metavar="LESSON", help="files or folders (default: the built-in ones)")
    add("--output", required=True, type=Path, metavar="DIR", help="the folder to write to")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without Panel.
    from explorer.export.lesson import INDEX, combinations, index_html
    from explorer.state.lessons import built_in, lesson_files, load

    files = lesson_files([*(args.lessons or ()), *args.paths])
    lessons = [*map(load, files)] or [*built_in().values()]
    counts = [*map(combinations, lessons)]
    if clash := [file for file in files if file.stem.lower() == Path(INDEX).stem]:
        raise ValueError(f"Rename {clash[0]}: {INDEX} is the list of the lessons.")
    with writing_to(args.output):
        for number, (lesson, count) in enumerate(zip(lessons, counts, strict=True), 1):
            print(f"[{number}/{len(lessons)}] {lesson.title}: {count} to solve", flush=True)
            _publish(lesson, count, args.output / f"{lesson.name}.html")
        (args.output / INDEX).write_bytes(index_html(lessons).encode())
    print(f"Open {args.output / INDEX}")
    return 0


def _publish(lesson: Any, count: int, file: Path) -> None:
    from tqdm import tqdm

    from explorer.export.lesson import lesson_html

    failures = []
    with tqdm(total=count, leave=False, disable=None, unit="stop") as bar:

        def on_result(display: Any) -> None:
            bar.update()
            if display.tone == "failed":
                failures.append(display)

        html = lesson_html(lesson, on_result).encode()
    if len(failures) == count and not any(each.result.filled for each in failures):
        raise ValueError(f"{lesson.path} has nothing to show. {failures[0].status}")
    file.write_bytes(html)
    print(f"  Wrote {file} ({len(html) / 1e6:.1f} MB).", flush=True)
    if failures:
        print(f"  It shows a failure at {len(failures)} of {count}. {failures[0].status}")
