"""The two additions to SimPy's environment that use its private attributes. Check here first if an upgrade fails."""

from typing import cast

import simpy


class Environment(simpy.Environment):
    def after(self, delay: float, priority: int) -> simpy.Event:
        """Return a timeout with a priority, which decides its order among the events of one instant."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        self.schedule(event, simpy.events.EventPriority(priority), delay)
        return event

    def fire(self, event: simpy.Event) -> None:
        """Resume the processes that wait for `event` immediately, without going through the event queue."""
        caller, callbacks = self._active_proc, event.callbacks
        event._ok, event._value, event.callbacks = True, None, None  # type: ignore[assignment]
        for callback in callbacks:
            callback(event)
            self._active_proc, process = caller, getattr(callback, "__self__", None)
            if isinstance(process, simpy.Process) and process.triggered and not process.ok:
                raise cast(Exception, process.value)
