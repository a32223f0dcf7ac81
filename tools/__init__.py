"""Development tools: running, exporting and publishing the notebooks."""
