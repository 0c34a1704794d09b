"""A thread in each worker that listens to the search while a fit runs."""

import _thread
import os
import signal
import threading
from contextlib import suppress
from typing import Any

from sksearch._execution.pools.process_tree import kill_with_descendants

# Windows has no SIGUSR1, and never sends SIGTERM to a handler.
PREEMPT_SIGNAL = getattr(signal, "SIGUSR1", signal.SIGTERM)


def watch(lifeline: Any) -> None:
    """Each message interrupts the calling thread. If the search's process dies, so does this."""
    arguments = lifeline, threading.get_ident()
    threading.Thread(target=_listen, args=arguments, name="sksearch-lifeline", daemon=True).start()


def _listen(lifeline: Any, main_thread: int) -> None:
    with suppress(EOFError, OSError):
        while True:
            lifeline.recv_bytes()
            if hasattr(signal, "pthread_kill"):  # which also ends a sleep
                signal.pthread_kill(main_thread, PREEMPT_SIGNAL)
            else:
                _thread.interrupt_main(PREEMPT_SIGNAL)
    kill_with_descendants(os.getpid())
