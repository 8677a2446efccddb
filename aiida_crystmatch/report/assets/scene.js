// The geometry of one mechanism, from what scenes.py packs. A cell has its vectors in rows.

const add = (u, v, factor = 1) => [u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]];
const scaled = (u, factor) => [u[0] * factor, u[1] * factor, u[2] * factor];
const dot = (u, v) => u[0] * v[0] + u[1] * v[1] + u[2] * v[2];
const cross = (u, v) => [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
const norm = (u) => Math.sqrt(dot(u, u));
const unit = (u) => scaled(u, 1 / norm(u));
const cartesian = (site, cell) => add(add(scaled(cell[0], site[0]), cell[1], site[1]), cell[2], site[2]);
const triples = (values, start, count) =>
  range(count).map((i) => [...values.subarray(start + 3 * i, start + 3 * i + 3)]);
const endsOf = (frames) => [frames[0], frames.at(-1)];
const atomOf = (kind, way) => ({ kind, way, ends: endsOf(way) });
const boxPoints = ([a, b, c]) => range(a * b * c).map((i) => [Math.floor(i / (b * c)), Math.floor(i / c) % b, i % c]);

const MOST_ATOMS = 800; // of a repeated cell; one cell is always offered
const FEW_ATOMS = 16;
const SOME_ATOMS = 80;
const ON_FACE = 1e-4;

class Mechanisms {
  constructor(packed) {
    Object.assign(this, { species: [], ...packed });
    this.cells = unpack(packed.cells, Float32Array);
    this.cellStarts = unpack(packed.cell_starts, Uint32Array);
    this.moves = packed.moves && unpack(packed.moves, Int16Array);
    this.moveStarts = packed.moves && unpack(packed.move_starts, Uint32Array);
  }

  /** A row's cell in each frame, where each frame lies from 0 to 1, and each atom's species and fractional way. */
  get(row) {
    const profile = profileOf(row);
    return profile?.path ? Mechanisms.relaxed(profile) : { ...this.straight(row), places: [0, 1], swelling: [1, 1] };
  }

  static relaxed({ path, images: [places] }) {
    const [cells, sites] = [path.cells, path.sites].map((text) => unpack(text, Float32Array));
    const atoms = path.kinds.map((kind, i) => atomOf(kind, triples(sites, 3 * places.length * i, places.length)));
    return { cells: places.map((_, frame) => triples(cells, 9 * frame, 3)), atoms, places, swelling: path.swelling };
  }

  straight(row) {
    const [start, period] = [this.cellStarts[row], valueOf("period", row)];
    const cells = [triples(this.cells, start, 3), triples(this.cells, start + 9, 3)];
    if (!this.moves) return { cells, atoms: [] };
    const [a, b, c] = cells[0];
    const dual = [cross(b, c), cross(c, a), cross(a, b)].map((v) => scaled(v, this.step / dot(a, cross(b, c))));
    const moves = triples(this.moves, this.moveStarts[row], period).map((move) => dual.map((v) => dot(v, move)));
    const atoms = triples(this.cells, start + 18, period).map((from, i) =>
      atomOf(this.kinds[Math.floor((i * this.kinds.length) / period)], [from, add(from, moves[i])]),
    );
    return { cells, atoms };
  }

  /** The mechanism in a block of cells, with the atoms on its faces, its bonds, and the origin in its middle. */
  scene({ cells, atoms: own, swelling }, repeats) {
    const centred = (site) => add(site, repeats, -0.5);
    const atoms = boxPoints(add(repeats, [1, 1, 1]))
      .flatMap((shift) => own.map(({ kind, way }) => ({ kind, way: way.map((site) => add(site, shift)) })))
      .filter(({ way }) => way[0].every((value, axis) => value < repeats[axis] + ON_FACE))
      .map(({ kind, way }) => atomOf(kind, way.map(centred)));
    const places = cells.map((cell, frame) => atoms.map(({ way }) => cartesian(way[frame], cell)));
    const [bonds, ends] = [[], endsOf(places)];
    atoms.forEach(({ kind }, i) => {
      const isBond = (end, j) =>
        norm(add(ends[end][i], ends[end][j], -1)) < swelling[end] * this.bonds[end][kind][atoms[j].kind];
      for (let j = 0; j < i; j++) {
        const [before, after] = [isBond(0, j), isBond(1, j)];
        if (before || after) bonds.push({ i, j, fate: before && after ? "kept" : before ? "broken" : "formed" });
      }
    });
    const corners = boxPoints([2, 2, 2]);
    const edges = corners.flatMap((corner) =>
      [0, 1, 2].filter((axis) => !corner[axis]).map((axis) => [corner, corner.map((v, k) => (k === axis ? 1 : v))]),
    );
    const block = edges.map((edge) => edge.map((corner) => centred(corner.map((v, k) => v * repeats[k]))));
    const outline = cells.flatMap((cell) => block.flat().map((corner) => cartesian(corner, cell)));
    return {
      cells,
      atoms,
      bonds,
      block,
      edges: edges.map((edge) => edge.map(centred)),
      reach: [...outline, ...places.flat()],
    };
  }
}

const sidesOf = (cells) => [0, 1, 2].map((axis) => norm(add(cells[0][axis], cells.at(-1)[axis])) / 2);

/** Ever larger blocks of cells, each as near to a cube as it can be. */
function blocksOf({ cells, atoms }) {
  const lengths = sidesOf(cells);
  const blocks = [[1, 1, 1]];
  while (blocks.length < 8) {
    const sides = blocks.at(-1).map((count, axis) => (count + 0.5) * lengths[axis]);
    const next = blocks.at(-1).map((count, axis) => count + (sides[axis] < 1.1 * Math.min(...sides)));
    if (next[0] * next[1] * next[2] * atoms.length > MOST_ATOMS) break;
    blocks.push(next);
  }
  return blocks;
}

/** The number of the block that plays at first: one of a few atoms, or of some more where a cell is a needle. */
function clearestBlock({ cells, atoms }, blocks) {
  const isNeedle = (block) => {
    const [, middle, longest] = sidesOf(cells)
      .map((side, axis) => side * block[axis])
      .sort((a, b) => a - b);
    return longest > 2.5 * middle;
  };
  const fits = ([a, b, c], i) => a * b * c * atoms.length <= (i && isNeedle(blocks[i - 1]) ? SOME_ATOMS : FEW_ATOMS);
  return atoms.length ? Math.max(blocks.findLastIndex(fits), 0) : 0;
}
