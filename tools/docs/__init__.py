"""Publish the notebooks: Markdown in docs/ and README.md, and from that an HTML site."""
