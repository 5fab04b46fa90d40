"""A real nginx, with the block that docs/deployment.md gives."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.needs import need
from tests.support.server import eventually

DOCS = Path(__file__).parents[2] / "docs" / "deployment.md"


@contextmanager
def nginx(folder, upstream):
    """Publish the server at the URL `upstream` under /ictree. Gives the proxy's own URL."""
    found = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    program = need(found, "nginx is not installed")
    (block,) = re.findall(r"```nginx\n(.*?)```", DOCS.read_text(), re.DOTALL)
    block = block.replace("http://127.0.0.1:8000", upstream)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {} http { access_log off; "
        + "".join(f"{kind}_temp_path {kind}; " for kind in kinds)
        + f"server {{ listen 127.0.0.1:{port}; {block} }} }}"
    )
    command = [program, "-p", folder, "-c", "nginx.conf", "-e", "nginx.log"]
    with subprocess.Popen(command) as process:
        try:
            # It writes this once it listens.
            eventually(lambda: (folder / "nginx.pid").exists() or process.poll() is not None)
            assert process.poll() is None, (folder / "nginx.log").read_text()
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()
