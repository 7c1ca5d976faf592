import numpy as np
import pytest

from peakcore.support.compiled import brief_kernel, inner_kernel
from peakcore.support.uncompiled import NotCompiled, without_compiling


@inner_kernel
def _square(x):
    return x * x


@brief_kernel
def _mean_square(values, count):
    return float(_square(values[0]) + _square(values[1])) / count


def test_a_kernel_runs_as_python_for_a_while_and_is_never_compiled():
    values = np.array([3.0, 4.0])
    with without_compiling(interpret_for=60):
        assert _mean_square(values, 2) == 12.5
        with pytest.raises(NotCompiled):  # compiled, this would be infinite
            _mean_square(values, 0)
    with without_compiling(), pytest.raises(NotCompiled):
        _mean_square(values, 2)
    assert not _mean_square.loaded
