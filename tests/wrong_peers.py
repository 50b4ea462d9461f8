"""A benchmark that still passes when its peer is wrong has compared nothing."""

from contextlib import contextmanager
from unittest import mock

import pytest


def _wrong(answer):
    """Another number. Of several results, such as the columns of a schedule, the last is changed."""
    if isinstance(answer, tuple):
        return (*answer[:-1], _wrong(answer[-1]))
    return 2 * answer + 1


@contextmanager
def noticing_a_wrong(module, peer, spoil=_wrong):
    """The block must call the function `peer` of `module`, and then fail on its spoiled answer."""
    right = getattr(module, peer)

    def wrong(*arguments, **keywords):
        return spoil(right(*arguments, **keywords))

    with (
        mock.patch.object(module, peer, side_effect=wrong) as spoiled,
        pytest.raises(AssertionError),
    ):
        yield
    assert spoiled.called, f"the benchmark failed before it asked {peer}"
