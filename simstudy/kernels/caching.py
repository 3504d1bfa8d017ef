"""numba's cache of machine code, made safe to lose."""

import contextlib
import functools
import logging
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Compiles again if an entry cannot be loaded, and goes on if it cannot be saved."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None."""
        try:
            # numba would first import all that it can compile, which machine code does not need.
            rtsys.initialize(context)
            found = self._load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()  # saving would trip on a broken index too
            return None
        # Two processes that compile other signatures at once can also swap entries.
        return found if found is None or found.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled function if the disk allows."""
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            _warn_once(getattr(error, "strerror", None) or str(error))


@functools.cache
def _warn_once(cause: str) -> None:
    logging.getLogger("simstudy").warning(
        "Compiled code could not be saved (%s), so the next run will compile it again. "
        "NUMBA_CACHE_DIR can name another folder for it.",
        cause,
    )
