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


@kernel
def choose(
    work: Workspace, settings: Settings, outline: Outline, inputs: Inputs, asked: Twist, goal: Twist
) -> tuple[Twist, int]:
    """The first command towards `goal` that passes the stopping check, or else the stop that was last checked.

    That stop was verified with the last command, and is not checked again: there is nothing safer to send.
    Also returns what the check first objected to, or CLEAR.
    """
    state, last = work.state[0], last_command(work.history)
    stop = stop_from(last, asked, settings, outline.radius, state.ramp_time)
    ramps = ramps_towards(goal, last, twist_of(state), asked, settings, state.ramp_time)
    if ramps.at_once == stop:
        return stop, CLEAR
    situation, objection, last_refused = situation_of(work, settings, inputs), CLEAR, stop
    for command in (
        ramps.at_once,
        ramps.best,
        blend(ramps.braked, ramps.best, 0.7),
        ramps.straighter,
        blend(ramps.braked, ramps.best, 0.4),
        ramps.slower,
    ):
        command = after_dead_band(command, settings.limits)
        if command not in (stop, last_refused):
            found = check_stop(work.path, settings, outline, situation, inputs.free_space, work.history, command)
            if found == CLEAR:
                return command, objection
            objection, last_refused = (found if objection == CLEAR else objection), command
    return stop, objection
