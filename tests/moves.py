"""Every kind of step, as functions of an engine."""

import pdexplore as pdx

SCHEDULE = [pdx.Steps(0.9 / (1 + i), 0.1 + 0.01 * i, 0.8 + 0.01 * i, 0.3) for i in range(13)]


def averaged(engine):
    engine.start_average(0.5 * engine.x, 0.3 * engine.y)
    engine.run_averaged([steps._replace(tau_perp=steps.tau) for steps in SCHEDULE], [2 / (t + 2) for t in range(1, 14)])


def by_blocks(engine):
    steps = pdx.Steps(0, 0, 1.0, 0.2, blocks={"u": 0.2, "w": 0.05, "p": 0.3, "q": 0.6})
    engine.run_relaxed(steps, 1.9, [1.0, 0.5, 0.3])
    engine.restart()
    engine.run_relaxed(SCHEDULE[0], 1.9, [0.2])


MOVES = [
    lambda engine: engine.run(SCHEDULE),
    lambda engine: engine.run_relaxed(SCHEDULE[5], 1.7, [0.0] * 11 + [1.0]),
    lambda engine: [engine.step_with_residuals(steps) for steps in SCHEDULE[:3]],
    averaged,
    by_blocks,
]
