"""Load a workbook or an R file in a process of its own, under limits of memory and time.

calamine holds each sheet as a full rectangle, and aborts the process if memory runs out. So one
far cell in a tiny file of any format can take gigabytes before its size can be asked. A damaged
length in an R file does the same.
"""

import contextlib
import importlib
import pickle
import subprocess
import sys
import tempfile
from typing import Any

from simstudy.reading.limits import MOST_LOADING_MEMORY, MOST_UNPACKED_BYTES
from simstudy.support.errors import InputError, MachineError

_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.serve(sys.argv[1])"


def load_apart(module: str, *arguments: object, seconds: float, too_large: str) -> Any:
    """Return what a module's function `load` returns, or raise its `InputError`."""
    command = [sys.executable, "-P", "-c", _PROGRAM, module, *map(str, sys.path)]
    with tempfile.TemporaryFile() as request:
        pickle.dump(arguments, request)
        request.seek(0)
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=request, stdout=pipe, stderr=pipe) as process:
            try:
                answer, complaint = _watched(process, seconds)
            finally:
                process.kill()
    if process.returncode and b"memory" in complaint.lower():
        raise InputError(too_large)
    if process.returncode:
        cause = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise MachineError(f"The process that reads the file died ({cause or process.returncode})")
    if isinstance(found := pickle.loads(answer), InputError):
        raise found
    return found


def serve(module: str) -> None:
    """Be that process. A file that is too large ends it with a `MemoryError`."""
    load = importlib.import_module(module).load
    if sys.platform == "linux":
        import resource

        import psutil

        memory = MOST_LOADING_MEMORY + psutil.Process().memory_info().vms
        with contextlib.suppress(ValueError):  # a lower limit is in force
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        answer = pickle.dumps(load(*pickle.load(sys.stdin.buffer)))
    except InputError as error:
        answer = pickle.dumps(error)
    if len(answer) > MOST_UNPACKED_BYTES:  # many cells may share one long text
        raise MemoryError
    sys.stdout.buffer.write(answer)


def _watched(process: subprocess.Popen[bytes], seconds: float) -> tuple[bytes, bytes]:
    """Wait for the output. Only Linux enforces the limit that the process sets itself."""
    import psutil

    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=0.05)
        with contextlib.suppress(psutil.Error):
            started = psutil.Process(process.pid)
            for own in (started, *started.children()):  # on Windows, a launcher starts Python
                if (
                    own.memory_info().rss > MOST_LOADING_MEMORY
                    or sum(own.cpu_times()[:2]) > seconds
                ):
                    own.kill()
                    process.wait()
                    return b"", b"Out of memory or time"
