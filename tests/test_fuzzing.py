import itertools

import pytest

from scripts import fuzz


@pytest.mark.parametrize("reader", fuzz.READERS)
def test_mutated_input_gives_a_result_or_our_own_error(reader):
    assert list(fuzz.faults(reader, itertools.islice(fuzz.inputs(reader, seed=0), 300))) == []
