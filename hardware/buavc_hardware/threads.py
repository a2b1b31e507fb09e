"""Work that goes on beside the caller's, for as long as a `with` block lasts."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_a_thread(
    name: str, work: Callable[[threading.Event], None], patience: float | None = None
) -> Iterator[None]:
    """Runs `work` on a thread. Its argument is set when the block ends, and it then has
    `patience` s to return."""
    stop = threading.Event()
    thread = threading.Thread(target=work, args=(stop,), name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(patience)
