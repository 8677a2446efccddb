"""Naive searches that follow the paper's definitions word for word. They share no code with the package."""

import itertools
import math

import numpy as np
import spglib
from pymatgen.core import Lattice
from scipy.optimize import minimize


def cube(reach):
    return np.array(list(itertools.product(*(range(-n, n + 1) for n in np.broadcast_to(reach, 3)))))


def ball(lattice, radius):
    """Integer coordinates of at least all vectors of `lattice` (rows) up to this length."""
    return cube(np.ceil(radius * np.linalg.norm(np.linalg.inv(lattice), axis=0)).astype(int))


def proper_operations(crystal):
    numbers = np.unique(crystal.species, return_inverse=True)[1]
    found = spglib.get_symmetry((crystal.lattice, crystal.positions, numbers), symprec=1e-6)
    return [(r, t) for r, t in zip(found["rotations"], found["translations"], strict=True) if np.linalg.det(r) > 0]


def hermite_forms(index):
    for a, c in itertools.product(range(1, index + 1), repeat=2):
        if index % (a * c) == 0:
            f = index // (a * c)
            for b, d, e in itertools.product(range(c), range(f), range(f)):
                yield np.array([[a, 0, 0], [b, c, 0], [d, e, f]])


def is_integer(array):
    return np.abs(array - np.rint(array)).max(axis=(-1, -2)) < 1e-6


def congruent(first, others, rotations):
    """Which of the pairs of supercells `others` is R_A·M_A·U, R_B·M_B·U of `first`, for some rotations and some U."""
    changes = [np.linalg.inv(r @ first[side])[:, None] @ others[:, side] for side, r in enumerate(rotations)]
    same = np.abs(changes[0][:, None] - changes[1][None]).max(axis=(-1, -2)) < 1e-6
    return (same & is_integer(changes[0])[:, None]).any(axis=(0, 1))


def slm_classes(initial, final, multiplicity, max_rmss):
    """One pair of supercells (M_A, M_B), vectors in columns, and its RMSS for each class of this multiplicity."""
    period, pairs, strains = multiplicity * math.lcm(len(initial), len(final)), [], []
    for form in hermite_forms(period // len(initial)):
        cell = Lattice(form.T @ initial.lattice).get_lll_reduced_lattice().matrix
        cell = cell * np.sign(np.linalg.det(cell))
        lengths = np.linalg.norm(cell, axis=1)
        vectors = ball(final.lattice, lengths.max() * (1 + 3**0.5 * max_rmss))
        sizes = np.linalg.norm(vectors @ final.lattice, axis=1)
        a, b, c = (vectors[np.abs(sizes / length - 1) <= 3**0.5 * max_rmss] for length in lengths)
        i, j, k = np.nonzero(np.cross(a[:, None], b) @ c.T == period // len(final))
        images = np.stack([a[i], b[j], c[k]], axis=-1)
        stretches = np.linalg.svd(final.lattice.T @ images @ np.linalg.inv(cell.T), compute_uv=False)
        rmss = np.sqrt(np.mean((stretches - 1) ** 2, axis=1))
        source = np.rint(cell @ np.linalg.inv(initial.lattice)).T
        pairs += [(source, image) for image in images[rmss <= max_rmss]]
        strains += rmss[rmss <= max_rmss].tolist()
    pairs, strains, classes = np.array(pairs).reshape(-1, 2, 3, 3), np.array(strains), []
    rotations = [np.array([r for r, _ in proper_operations(crystal)]) for crystal in (initial, final)]
    while len(pairs):
        classes.append((pairs[0], strains[0]))
        near = np.flatnonzero(np.abs(strains - strains[0]) < 1e-7)
        gone = near[congruent(pairs[0], pairs[near], rotations)]
        pairs, strains = np.delete(pairs, gone, axis=0), np.delete(strains, gone)
    return classes


def shuffle_distance(moves, weights, norm):
    """min over τ of (Σθ|u + τ|^ℓ)^(1/ℓ) for one set of displacements."""

    def cost(shift):
        return weights @ np.linalg.norm(moves + shift, axis=1) ** norm

    centre = -weights @ moves
    if norm == 2:
        return cost(centre) ** 0.5
    least = minimize(cost, centre, method="BFGS", options={"gtol": 1e-9}).fun
    return min(least, *map(cost, -moves)) ** (1 / norm)


def half_distorted(first, second):
    """The cell `first` (rows) after half the stretch that makes it `second`."""
    _, stretches, axes = np.linalg.svd(second.T @ np.linalg.inv(first.T))
    return first @ axes.T @ np.diag(stretches**0.5) @ axes


def cosets(supercell):
    """The primitive lattice's points in a supercell, in its basis."""
    points = cube(round(abs(np.linalg.det(supercell)))) @ np.linalg.inv(supercell).T
    return np.unique((points.round(9) % 1).round(9), axis=0)


def csm_classes(slm, limit, weights, norm):
    """For each class of PCTs of an SLM within `limit`: its distance, and whether it has a shorter period."""
    phases, cells = (slm.initial, slm.final), slm.supercells
    start, end = (
        (crystal.positions @ np.linalg.inv(cell).T)[:, None] + cosets(cell)
        for crystal, cell in zip(phases, cells, strict=True)
    )
    kinds = [np.repeat(crystal.species, slm.period // len(crystal)) for crystal in phases]
    start, end = start.reshape(-1, 3), end.reshape(-1, 3)
    lattice = half_distorted(cells[0].T @ slm.initial.lattice, cells[1].T @ slm.final.lattice)
    theta = np.array([weights[kind] for kind in kinds[0]]) / sum(weights[kind] for kind in kinds[0])
    group = list(_group(phases, cells))
    classes, seen = [], set()
    for order in itertools.permutations(range(slm.period)):
        if any(kinds[0] != kinds[1][list(order)]):
            continue
        for moves in _shuffles(end[list(order)] - start, lattice, theta, limit, norm):
            if (key := _key(start, moves)) in seen:
                continue
            images = [_key(start @ u.T + a, moves @ u.T) for u, a in group]
            seen.update(images)
            distance = shuffle_distance(moves @ lattice, theta, norm)
            shifts = [image for image, (u, _) in zip(images, group, strict=True) if np.array_equal(u, np.eye(3))]
            if distance <= limit:
                classes.append((distance, shifts.count(key) > 1))
    return sorted(classes)


def _group(phases, cells):
    """The proper operations (U, a) of the initial crystal in the supercell's basis whose U the final one has too."""
    inverses = np.linalg.inv(cells)
    others = [inverses[1] @ rotation @ cells[1] for rotation, _ in proper_operations(phases[1])]
    for rotation, translation in proper_operations(phases[0]):
        u = inverses[0] @ rotation @ cells[0]
        if is_integer(u) and any(np.allclose(u, other) for other in others):
            for point in cosets(cells[0]):
                yield np.rint(u), inverses[0] @ translation + point


def _key(start, moves):
    """A match as its displacements by site, apart from their common part, which operations on the end only shift."""
    rows = np.hstack([(start.round(7) + 0.1234567) % 1, moves - moves.mean(axis=0) + 0.1234567])
    return tuple(sorted(map(tuple, np.rint(1e4 * rows).astype(int).tolist())))


def _shuffles(gaps, lattice, theta, limit, norm):
    """All integer translations of all atoms but the first, except those that a plain lower bound rules out."""
    gaps = gaps - np.rint(gaps - gaps[0])
    moves = gaps[None, :1]
    for atom in range(1, len(gaps)):
        # Two atoms alone need θ|u + τ|^ℓ + θ'|u' + τ|^ℓ ≥ min(θ, θ')·2·(|u − u'|/2)^ℓ.
        apart = 2 * limit / (2 * np.minimum(theta[:atom], theta[atom])) ** (1 / norm) + 1e-6
        options = gaps[atom] + ball(lattice, apart[0] + np.linalg.norm(lattice, axis=1).sum() / 2)
        options = options[np.linalg.norm((options - gaps[0]) @ lattice, axis=1) <= apart[0]]
        old, new = np.nonzero((np.linalg.norm((moves[:, None] - options[:, None]) @ lattice, axis=3) <= apart).all(2))
        moves = np.concatenate([moves[old], options[new, None]], axis=1)
    # The mean distance between two atoms' displacements is at most 2(1 − θ_min)·d₁, and d₁ ≤ d₂ ≤ d₃.
    pairs = np.linalg.norm((moves[:, :, None] - moves[:, None]) @ lattice, axis=3)
    bound = np.sqrt(pairs**2 @ theta @ theta / 2) if norm >= 2 else pairs @ theta @ theta / (2 - 2 * theta.min())
    return moves[bound <= limit + 1e-6]
