"""Requests from an interface process to its loop, and the wait for their answers."""

import itertools
import time
from concurrent import futures
from typing import Any

from dekc_ros.common.errors import InputError
from dekc_ros.ros.interface.ipc import IpcChannel

PATIENCE = 3.0  # s after which the loop no longer acts on a request


class LoopCaller:
    """Any thread may ask. The one that reads the link must pass each answer to `on_answer`."""

    def __init__(self, link: IpcChannel, node: str) -> None:
        self._link, self._node = link, node
        self._tickets = itertools.count(1)
        self._asked: dict[int, futures.Future[Any]] = {}

    def ask(self, action: str, *arguments: Any) -> Any:
        """Return what the loop's action returns, or raise its refusal."""
        ticket = next(self._tickets)
        self._asked[ticket] = futures.Future()  # in no variable, or a refusal would keep the arguments in a cycle
        try:
            self._link.send(ticket, time.monotonic() + PATIENCE, action, arguments)
            return self._asked[ticket].result(PATIENCE + 1)
        except futures.TimeoutError:
            raise InputError(f"the {self._node} node's loop does not answer") from None
        except OSError as error:
            raise InputError(f"the request could not be passed to the loop: {error}") from None
        finally:
            del self._asked[ticket]

    def on_answer(self, ticket: int, answer: Any) -> None:
        if waiting := self._asked.get(ticket):
            (waiting.set_exception if isinstance(answer, Exception) else waiting.set_result)(answer)
