"""Imported only by the process from which children are forked, which it makes warm."""

import gc
import signal

import ictree_core.model_file  # noqa: F401
from service.runtime import logs
from service.runtime.processes import warm_up
from service.settings import Settings

logs.configure(Settings())
warm_up()
# Ctrl-C and service managers signal the whole group. The parent decides when a child ends.
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGTERM, signal.SIG_IGN)
# The collector would otherwise touch, and so copy, every page that the forks share.
gc.freeze()
