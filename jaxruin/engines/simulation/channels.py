"""Which of a step's random numbers serves what."""

WAIT = 0
CLAIM = 1
DEFICIT = 2
ROULETTE = 3
NOISE = 4
RETURN = 5
PEAK = 6
CROSSING = 7
CROSSING_SIDE = 8
JUMP_WAIT = 9
JUMP_KIND = 10
JUMP_SIZE = 11
FORK = 12
ATOM = 13
