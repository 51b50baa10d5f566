"""MATLAB 7.3 files, which are HDF5.

The HDF5 library can crash, loop or allocate without bound on a damaged file, so it runs in a
child process with limits on its time and memory.
"""

import os
import pickle
import subprocess
import sys

from cellswap.errors import CellswapError, MissingExtraError, UnknownFormatError, UnreadableError
from cellswap.formats.limits import Limits
from cellswap.formats.values import Value

_CHILD_ENVIRONMENT = {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"}  # "::" loads no plug-in.


def read_hdf5(body: memoryview, limits: Limits) -> Value:
    child = subprocess.run(
        [sys.executable, "-P", "-m", f"{__name__}_child", limits.model_dump_json()],
        input=body,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _CHILD_ENVIRONMENT,
        check=False,
    )
    if child.returncode:
        raise UnreadableError("the MATLAB 7.3 (HDF5) file is cut off or damaged; save it again, or with -v7")
    # This pickle is the child's own answer, made of arrays that it read; the upload is never unpickled.
    answer: Value | CellswapError = pickle.loads(child.stdout)
    if isinstance(answer, MissingExtraError):
        raise UnknownFormatError(f"received a MATLAB 7.3 file, but {answer}, or save the file with -v7")
    if isinstance(answer, CellswapError):
        raise answer
    return answer
