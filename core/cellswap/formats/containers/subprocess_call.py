"""Formats that another library reads: HDF5, workbooks and Parquet.

Those libraries can crash, loop or allocate without bound on a damaged file, so each runs in a child
process with limits on its time and memory.
"""

import os
import pickle
import subprocess
import sys
from typing import Any, Literal

from cellswap.errors import CellswapError, MissingExtraError, UnknownFormatError, UnreadableError
from cellswap.formats.limits import Limits

_CHILD_ENVIRONMENT = {
    "HDF5_PLUGIN_PRELOAD": "::",  # Loads no plug-in.
    "OPENBLAS_NUM_THREADS": "1",
    "ARROW_DEFAULT_MEMORY_POOL": "system",  # The others reserve more address space than the child may have.
}
_NAME_AND_WAY_OUT = {
    "hdf5": ("MATLAB 7.3 (HDF5) file", "with -v7"),
    "workbook": ("workbook", "as CSV"),
    "parquet": ("Parquet file", "as CSV"),
}


def read_isolated(reader: Literal["hdf5", "workbook", "parquet"], body: memoryview, limits: Limits) -> Any:
    """What `read` of the module `reader` returns."""
    name, way_out = _NAME_AND_WAY_OUT[reader]
    child = subprocess.run(
        [
            sys.executable,
            "-P",
            "-m",
            "cellswap.formats.containers.subprocess_main",
            reader,
            limits.model_dump_json(),
        ],
        input=body,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _CHILD_ENVIRONMENT,
        check=False,
    )
    if child.returncode:
        raise UnreadableError(f"the {name} is cut off or damaged; save it again, or {way_out}")
    # This pickle is the child's own answer, made of what it read; the upload is never unpickled.
    answer = pickle.loads(child.stdout)
    if isinstance(answer, MissingExtraError):
        raise UnknownFormatError(f"received a {name}, but {answer}, or save the file {way_out}")
    if isinstance(answer, CellswapError):
        raise answer
    return answer
