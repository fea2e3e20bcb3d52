"""Keeps the event loop from sleeping between the estimates of a stream.

Waking a sleeping core takes longer than a small estimate, on a virtual machine above all.
"""

import asyncio
import os
import time

_AWAKE_S = 0.001


class Wakefulness:
    def __init__(self) -> None:
        self._until = 0.0
        self._spinning = False

    def stay_awake(self) -> None:
        self._until = time.monotonic() + _AWAKE_S
        if not self._spinning:
            self._spin()

    def _spin(self) -> None:
        self._spinning = time.monotonic() < self._until
        if self._spinning:
            os.sched_yield()
            asyncio.get_running_loop().call_soon(self._spin)
