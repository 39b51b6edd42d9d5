"""Worker processes. Nothing here imports Panel, so that a worker starts quickly."""
