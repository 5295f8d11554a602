"""Large arrays pass to the loop in shared memory, so that it neither copies them nor pays for freeing them.

The sender writes pickle's out-of-band buffers to a memfd, and the receiver maps that read-only. Whoever lets go of a
memfd last frees its pages, so the sender keeps its own descriptor until the loan is returned.
"""

import itertools
import mmap
import os
import pickle
import weakref
from typing import Any, NamedTuple

_LARGE = 1 << 16  # bytes from which a buffer is shared
_ALIGNMENT = 64  # bytes


class Loan(NamedTuple):
    """A pickle whose buffers lie in the memfd that is sent with it."""

    number: int
    spans: list[slice]
    pickled: bytes


class Returned(NamedTuple):
    number: int


class Lender:
    """The sender's side. Any thread may use it."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._lent: dict[int, int] = {}  # descriptors, by the loan's number

    def dumps(self, message: Any) -> tuple[bytes, int | None]:
        """The pickle of the message; or, if it holds large arrays, that of a Loan and the descriptor to go with it."""
        large: list[memoryview] = []

        def in_band(buffer: pickle.PickleBuffer) -> bool:
            if (raw := buffer.raw()).nbytes >= _LARGE:
                large.append(raw)
            return raw.nbytes < _LARGE

        pickled = pickle.dumps(message, 5, buffer_callback=in_band)
        if not large:
            return pickled, None
        number, descriptor = next(self._numbers), os.memfd_create("dekc-table")
        try:
            spans = _write(descriptor, large)
        except OSError:
            os.close(descriptor)
            raise
        self._lent[number] = descriptor
        return pickle.dumps(Loan(number, spans, pickled), 5), descriptor

    def take_back(self, returned: Returned) -> None:
        os.close(self._lent.pop(returned.number))


class Borrower:
    """The receiver's side. A mapping lasts as long as any array that lies in it."""

    def __init__(self) -> None:
        self._mapped: dict[int, weakref.ref[mmap.mmap] | None] = {}  # by the loan's number

    def load(self, loan: Loan, descriptor: int | None) -> Any:
        """The message. This closes the descriptor, and raises OSError if it cannot be mapped."""
        self._mapped[loan.number] = None
        if descriptor is None:
            raise OSError("the descriptor did not come")
        try:
            memory = mmap.mmap(descriptor, loan.spans[-1].stop, mmap.MAP_SHARED, mmap.PROT_READ)
        finally:
            os.close(descriptor)
        self._mapped[loan.number], view = weakref.ref(memory), memoryview(memory)
        return pickle.loads(loan.pickled, buffers=[view[span] for span in loan.spans])

    def returns(self) -> list[Returned]:
        """The loans that have fallen out of use since the last call."""
        unused = [Returned(number) for number, memory in self._mapped.items() if memory is None or memory() is None]
        for each in unused:
            del self._mapped[each.number]
        return unused


def _write(descriptor: int, buffers: list[memoryview]) -> list[slice]:
    """A write lets go of Python's lock, which a copy into a mapping would hold."""
    spans = []
    with open(descriptor, "wb", closefd=False) as file:
        for buffer in buffers:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            spans.append(slice(file.tell(), file.tell() + buffer.nbytes))
            file.write(buffer)
    return spans
