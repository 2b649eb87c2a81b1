"""Choosing some pairs to stand for a whole run, without locking onto a cycle of its flow."""

import random
from collections import Counter
from functools import lru_cache
from itertools import pairwise

DRAWS = 4  # from each stretch. With many, little would be left to chance, and a long pattern could form
SHORT_CYCLES = range(2, 7)  # pairs. Triggers and alternating lasers give such whole periods


@lru_cache(maxsize=8)
def spread_sample(pairs: int, stride: int) -> tuple[int, ...]:
    """Choose one pair from each stretch of about `stride`, in rising order. The arguments alone fix them.

    A few pairs are drawn at random from the stretch, so no period is favoured. Of those, the one is taken
    whose phases in the `SHORT_CYCLES` have been met least so far.
    """
    count = -(-pairs // stride)
    generator = random.Random(0)  # unlike NumPy's, its stream is the same in every release
    met: Counter[tuple[int, int]] = Counter()
    chosen = []
    for start, stop in pairwise(number * pairs // count for number in range(count + 1)):
        drawn = [start + int(generator.random() * (stop - start)) for _ in range(DRAWS)]
        pair = min(drawn, key=lambda one: sum(met[period, one % period] for period in SHORT_CYCLES))
        met.update((period, pair % period) for period in SHORT_CYCLES)
        chosen.append(pair)
    return tuple(chosen)
