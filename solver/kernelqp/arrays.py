"""Names for the array types that the package passes around. Compiled code takes its element types from them."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]  # of 32 bits, in compiled code
Longs: TypeAlias = NDArray[np.int64]
Addresses: TypeAlias = NDArray[np.uint32]
Flags: TypeAlias = NDArray[np.bool_]
# A field of a struct that is held in 32 bits.
Short: TypeAlias = Annotated[int, np.int32]
# In the place of an index.
NONE = -1
