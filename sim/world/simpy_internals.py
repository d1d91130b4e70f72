"""The additions to SimPy's environment that use its private attributes. Check here first if an upgrade fails."""

from typing import cast

import simpy
from simpy.events import NORMAL, Condition, EventPriority


class Environment(simpy.Environment):
    def after(self, delay: float, priority: int) -> simpy.Event:
        """Return a timeout with a priority, which decides its order among the events of one instant."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        self.schedule(event, priority, delay)  # type: ignore[arg-type]
        return event

    def jump(self, time: float) -> bool:
        """Set the clock to `time` and return True, unless an event is due by then."""
        if self._queue and self._queue[0][0] <= time:
            return False
        self._now = max(time, self._now)
        return True

    def fire(self, event: simpy.Event) -> None:
        """Resume the processes that wait for `event` immediately, without going through the event queue.

        That includes those that wait for it indirectly: through a condition such as `AnyOf`, or through a child process
        that then returns.
        """
        caller, ready, outer = self._active_proc, [event], vars(self).get("schedule")

        def schedule(event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
            if isinstance(event, Condition | simpy.Process) and event._ok:
                ready.append(event)
            else:
                Environment.schedule(self, event, priority, delay)

        event._ok, event._value = True, None
        vars(self)["schedule"] = schedule
        try:
            for each in ready:
                callbacks, each.callbacks = each.callbacks, None  # type: ignore[assignment]
                for callback in callbacks:
                    callback(each)
                    self._active_proc, process = caller, getattr(callback, "__self__", None)
                    if isinstance(process, simpy.Process) and process.triggered and not process.ok:
                        raise cast(Exception, process.value)
        finally:
            vars(self).pop("schedule")
            if outer:
                vars(self)["schedule"] = outer
