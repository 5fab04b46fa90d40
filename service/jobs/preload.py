"""Imported only by the process from which fit processes are forked. Importing it makes that
process warm, so that a fit process that was killed is replaced in milliseconds."""

import gc
import signal

import ictree_core.model_file  # noqa: F401
import service.jobs.child  # noqa: F401
from service.runtime import logs
from service.runtime.processes import warm_up
from service.settings import Settings

logs.configure(Settings())
warm_up()
# Ctrl-C and service managers signal the whole group. The worker decides when its fits end.
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGTERM, signal.SIG_IGN)
# The collector would otherwise touch, and so copy, every page that the forks share.
gc.freeze()
