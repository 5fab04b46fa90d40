"""A real PgBouncer on loopback, in transaction mode."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from tests.support.needs import need
from tests.support.postgres import USER, free_port
from tests.support.server import eventually

# Round robin gives each transaction another session, so that any use of a session's state shows.
SETTINGS = """
[databases]
* = host=127.0.0.1 port={server}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = trust
auth_file = users
pool_mode = transaction
default_pool_size = 5
server_round_robin = 1
"""


@contextmanager
def pooled(postgres):
    """Gives the URL of an empty database behind the pooler."""
    found = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    program, port = need(found, "PgBouncer is not installed"), free_port()
    url = postgres.new_database().replace(f":{postgres.port}/", f":{port}/")

    def answers():
        with suppress(psycopg.OperationalError), psycopg.connect(url):
            return True

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "settings").write_text(SETTINGS.format(server=postgres.port, port=port))
        (folder / "users").write_text(f'"{USER}" ""\n')
        # It refuses to run as root.
        user = "nobody" if os.geteuid() == 0 else None
        with subprocess.Popen([program, "--quiet", "settings"], cwd=folder, user=user) as process:
            try:
                eventually(answers)
                yield url
            finally:
                process.kill()
