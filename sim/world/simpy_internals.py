"""All that rests on SimPy's private parts. Look here first when an upgrade breaks."""

from typing import cast

import simpy


class Environment(simpy.Environment):
    def after(self, delay: float, priority: int) -> simpy.Event:
        """A timeout with a priority, which orders the events of one instant."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        self.schedule(event, simpy.events.EventPriority(priority), delay)
        return event

    def fire(self, event: simpy.Event) -> None:
        """Resume the processes that wait for `event` now, inside the caller's own step."""
        caller, callbacks = self._active_proc, event.callbacks
        event._ok, event._value, event.callbacks = True, None, None  # type: ignore[assignment]
        for callback in callbacks:
            callback(event)
            self._active_proc, process = caller, getattr(callback, "__self__", None)
            if isinstance(process, simpy.Process) and process.triggered and not process.ok:
                raise cast(Exception, process.value)
