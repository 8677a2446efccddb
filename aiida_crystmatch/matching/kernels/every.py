"""All classes of PCTs of one SLM within a distance."""

import numpy as np

from .assignment import Problem, prepare, write_targets
from .boxes import examine, split, unpack, walking_radius, whole_cell
from .compiler import doubled, kernel, step
from .congruence import Operations, canonicalise, find_group
from .cycles import DONE, FOUND, advance, begin, new_walk
from .norms import best_shift, floor_cost

MAX_EDGES = 2**20


@step
def _digest(table: np.ndarray) -> int:
    digest = 0
    for i in range(len(table)):
        packed = table[i, 0] + (table[i, 1] << 10) + (table[i, 2] << 26) + (table[i, 3] << 42)
        digest = (digest ^ packed) * 0x2545F4914F6CDD1D
        digest ^= digest >> 29
    return digest & (2**52 - 1)  # exact as a float


@step
def _find_slot(slots: np.ndarray, tables: np.ndarray, values: np.ndarray, table: np.ndarray, digest: int) -> int:
    """The slot of the hash table that holds `table`, or the free one where it belongs."""
    slot = digest & (len(slots) - 1)
    while slots[slot] >= 0:
        same = values[slots[slot], 1] == digest
        for k in range(tables.shape[1] if same else 0):
            same &= tables[slots[slot], k] == table[k >> 2, k & 3]
        if same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@step
def _fill_slots(slots: np.ndarray, values: np.ndarray, count: int) -> None:
    for slot in range(len(slots)):
        slots[slot] = -1
    for i in range(count):
        slot = int(values[i, 1]) & (len(slots) - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = i


@kernel
def every_class(
    problem: Problem,
    source: np.ndarray,
    imt: np.ndarray,
    initial: Operations,
    final: Operations,
    distance: float,
    keep_shorter: bool,
    room: int,
    stop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The canonical targets of each class, its distance and digest, and whether the search came to its end.

    The best shift of a PCT, or of a translate of it, is in one of the boxes, and the walk through that box meets
    it. For ℓ ≠ 2 some classes a little past `distance` come too. The search gives up at `room` classes.
    """
    work, period, norm = prepare(problem), len(problem.weights), problem.norm
    walk, boxes, group = new_walk(period, 64 * period), whole_cell(problem), find_group(source, imt, initial, final)
    targets, table = np.empty((period, 4), np.int64), np.empty((period, 4), np.int64)
    tables, values, slots = np.empty((64, 4 * period), np.int16), np.empty((64, 2)), np.empty(128, np.int64)
    count, waiting, limit = 0, 1, distance**norm
    _fill_slots(slots, values, count)
    while waiting and not stop[0]:
        waiting -= 1
        centre, half, radius = unpack(boxes, waiting)
        slack, coarse = examine(problem, work, centre, radius, distance)
        # The allowance for rounding must stay below the ceiling of the costs, or no box would be dropped.
        slack += 1e-12 * (limit - floor_cost(0.0, radius, norm, coarse))
        if slack < 0:
            continue
        if radius > walking_radius(problem, distance):
            boxes = split(boxes, waiting, centre, half)
            waiting += 2
            continue
        while not begin(problem, work, walk, centre, radius, coarse, slack):
            if len(walk.order) > MAX_EDGES:
                return tables[:count], values[:count], False
            walk = new_walk(period, 2 * len(walk.order))
        status = FOUND
        while status != DONE and not stop[0]:
            walk.levels[-1, 1] = 1_000_000
            status = advance(work, walk, half, limit * (1 + 1e-12), norm, slack)
            if status != FOUND:
                continue
            write_targets(problem, walk.choice, targets)
            if canonicalise(group, targets, table) and not keep_shorter:
                continue
            digest = _digest(table)
            slot = _find_slot(slots, tables, values, table, digest)
            if slots[slot] >= 0:
                continue
            slots[slot] = count
            values[count, 0], values[count, 1] = best_shift(walk.moves, problem.weights, norm)[0] ** (1 / norm), digest
            fits = count < room
            for k in range(4 * period):
                tables[count, k] = table[k >> 2, k & 3]
                fits &= tables[count, k] == table[k >> 2, k & 3]
            if not fits:
                return tables[:count], values[:count], False
            count += 1
            if count == len(tables):
                tables, values, slots = doubled(tables), doubled(values), np.empty(4 * count, np.int64)
                _fill_slots(slots, values, count)
    return tables[:count], values[:count], True
