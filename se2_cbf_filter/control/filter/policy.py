"""Chooses the command that is sent. The rest of the filter only proposes, and `stopping.py` verifies."""

from __future__ import annotations

from ..._compile import kernel
from ...geometry.outline import Outline
from ...models.limits import after_dead_band
from ...models.motion import Twist, blend, twist_of
from .candidates import ramps_towards, stop_from
from .collision import CLEAR
from .history import last_command
from .settings import Inputs, Settings
from .stopping import check_stop
from .workspace import Workspace, situation_of

# Two candidates lie between braking and the best command, at these shares of the way to the best.
_NEARLY_BEST = 0.7
_NEARLY_BRAKED = 0.4


@kernel
def choose(
    work: Workspace, settings: Settings, outline: Outline, inputs: Inputs, asked: Twist, goal: Twist
) -> tuple[Twist, int]:
    """Choose the first candidate that passes the stopping check, or else go on with the stop that was last checked.

    That stop was verified together with the last command. It is not checked again, since nothing would be safer.

    Args:
        asked, goal: twists in the base frame, as `tick.py` defines them.

    Returns:
        The command, and the result of `check_stop` for the first candidate that it refused, or CLEAR.
    """
    state = work.state[0]
    last = last_command(work.history)
    stop = stop_from(last, asked, settings, outline.radius, state.ramp_time)
    ramps = ramps_towards(goal, last, twist_of(state), asked, settings, state.ramp_time)
    if ramps.at_once == stop:
        return stop, CLEAR

    situation = situation_of(work, settings, inputs)
    objection = CLEAR
    last_refused = stop
    for candidate in (
        ramps.at_once,
        ramps.best,
        blend(ramps.braked, ramps.best, _NEARLY_BEST),
        ramps.straighter,
        blend(ramps.braked, ramps.best, _NEARLY_BRAKED),
        ramps.slower,
    ):
        command = after_dead_band(candidate, settings.limits)
        if command in (stop, last_refused):
            continue
        found = check_stop(work.path, settings, outline, situation, inputs.free_space, work.history, command)
        if found == CLEAR:
            return command, objection
        if objection == CLEAR:
            objection = found
        last_refused = command
    return stop, objection
