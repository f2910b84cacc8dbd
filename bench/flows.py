"""The ball and the thermostat of examples/, in closed form and with SciPy's `solve_ivp`.

Each function gives the times of the events up to a time bound.
"""

import math
from collections.abc import Callable, Sequence

from scipy.integrate import solve_ivp

GRAVITY, DROP, KEEP, KICK = 9.8, 10.0, 0.8, 1.0
OUTSIDE, POWER, INERTIA, FIRST, LOW, HIGH = 5.0, 30.0, 10.0, 20.0, 18.0, 22.0

Vector = Sequence[float]


def ball_exactly(until: float) -> list[float]:
    speed = math.sqrt(2 * GRAVITY * DROP)
    times = [speed / GRAVITY]
    while times[-1] <= until:
        speed = KICK + KEEP * speed
        times.append(times[-1] + 2 * speed / GRAVITY)
    return times[:-1]


def thermostat_exactly(until: float) -> list[float]:
    warming = INERTIA * math.log((OUTSIDE + POWER - LOW) / (OUTSIDE + POWER - HIGH))
    cooling = INERTIA * math.log((HIGH - OUTSIDE) / (LOW - OUTSIDE))
    times = [INERTIA * math.log((FIRST - OUTSIDE) / (LOW - OUTSIDE))]
    while times[-1] <= until:
        times.append(times[-1] + (warming if len(times) % 2 else cooling))
    return times[:-1]


def event(level: float, direction: int) -> Callable[[float, Vector], float]:
    def distance(_time: float, state: Vector) -> float:
        return state[0] - level

    vars(distance).update(terminal=True, direction=direction)
    return distance


def ball(until: float, method: str, tolerance: float) -> list[float]:
    times, state, floor = [0.0], [DROP, 0.0], event(0, -1)
    while True:
        span = (times[-1], until)
        run = solve_ivp(lambda _, y: (y[1], -GRAVITY), span, state, method, events=floor, rtol=tolerance, atol=tolerance)
        if run.status != 1:
            return times[1:]
        times.append(run.t[-1])
        state = [0.0, KICK - KEEP * run.y[1, -1]]


def thermostat(until: float, method: str, tolerance: float) -> list[float]:
    times, state = [0.0], [FIRST]
    modes = [(OUTSIDE + POWER, event(HIGH, 1)), (OUTSIDE, event(LOW, -1))]
    while True:
        span, (goal, limit) = (times[-1], until), modes[len(times) % 2]
        run = solve_ivp(lambda _, y: (goal - y) / INERTIA, span, state, method, events=limit, rtol=tolerance, atol=tolerance)
        if run.status != 1:
            return times[1:]
        times.append(run.t[-1])
        state = run.y[:, -1]
