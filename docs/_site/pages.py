"""MkDocs hooks that bring files from outside docs/ into the site, so that none needs a copy.

The pages link to each other as they lie in the repository. Here the links are turned to where
the files lie in the site.
"""

import posixpath
import re
import tempfile
from pathlib import Path
from typing import Any

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from explorer.cli import main

ROOT = Path(__file__).parents[2]
#: From a file's path in the repository to its path in the site.
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
    "CITATION.cff": "CITATION.cff",
    **{
        f"notebooks/{path.name}": f"notebooks/{path.name}"
        for path in ROOT.glob("notebooks/*.ipynb")
    },
}
#: The path in a Markdown link, unless it has a scheme such as https:.
_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[)#])")


def on_files(files: Files, config: Any) -> Files:
    """Add the files from outside docs/, and the built-in lessons as they are published."""
    for source, target in OUTSIDE.items():
        files.append(File.generated(config, target, abs_src_path=str(ROOT / source)))
    with tempfile.TemporaryDirectory() as folder:
        if main(["publish", "--output", folder]):
            raise PluginError("The lessons could not be published.")
        for path in Path(folder).iterdir():
            files.append(File.generated(config, f"lessons/{path.name}", content=path.read_bytes()))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Rewrite the page's relative links."""
    source_folder = Path(page.file.abs_src_path).parent.resolve().relative_to(ROOT.resolve())
    site_folder = posixpath.dirname(page.file.src_uri) or "."

    def in_site(link: re.Match[str]) -> str:
        source = posixpath.normpath(f"{source_folder.as_posix()}/{link[0]}")
        target = OUTSIDE.get(source, source.removeprefix("docs/"))
        return posixpath.relpath(target, site_folder)

    return _LINK.sub(in_site, markdown)
