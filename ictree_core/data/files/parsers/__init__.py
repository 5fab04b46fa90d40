"""Programs that parse a file in a child process, under the limits that `files/child.py` sets.

Each has `read(content, request)`, whose result is sent back as JSON. None imports the package, so
that it starts quickly.
"""
