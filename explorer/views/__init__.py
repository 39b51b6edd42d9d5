"""One Viewer per part of the page; each also works alone in a notebook."""
