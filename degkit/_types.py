"""Type aliases shared across the package."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | None
Condition: TypeAlias = Mapping[str, Any] | None
PathFunction: TypeAlias = Callable[..., Any]
