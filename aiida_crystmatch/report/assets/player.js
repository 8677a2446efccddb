// The 3D player: a parallel projection, painted from back to front on a plain canvas, so that it needs no WebGL.

const SECONDS = { moving: 2.6, resting: 0.7 };
const FEW_FRAMES = 9; // a path with more plays for longer
const ARROW = "#d92b04";
const SHORTEST_ARROW = 0.02; // Å
const BONDS = {
  kept: { colour: "#8792a2", name: "bond kept", weight: () => 1 },
  broken: { colour: "#e0a0a0", name: "bond broken", weight: (progress) => 1 - progress },
  formed: { colour: "#3d9be9", name: "bond formed", weight: (progress) => progress },
};

/** The camera, whose rows point right, up and at the viewer, turned about its upright and its level axis. */
function turned([right, up, out], yaw, pitch) {
  const turn = (u, v, angle) => [
    add(scaled(u, Math.cos(angle)), v, Math.sin(angle)),
    add(scaled(v, Math.cos(angle)), u, -Math.sin(angle)),
  ];
  [right, out] = turn(right, out, yaw);
  [out, up] = turn(out, up, pitch);
  return [right, up, out];
}

function pathInWords(row) {
  if (report.noun === "SLM") return "An SLM fixes only the cell.";
  const profile = profileOf(row);
  return profile?.path ? `The relaxed path (${profile.status}).` : "The straight path, before any relaxation.";
}

class Player {
  /** `follow` is told the progress whenever that is drawn. */
  constructor(follow) {
    this.follow = follow;
    this.mechanisms = new Mechanisms(report.scenes);
    this.canvas = byId("scene");
    this.context = this.canvas.getContext("2d");
    this.balls = this.mechanisms.species.map(({ colour }) => Player.ball(colour));
    this.progress = 0;
    this.frame = null;
    const on = (id, type, listener) => byId(id).addEventListener(type, listener);
    on("play", "click", () => (this.frame === null ? this.play() : this.pause()));
    on("progress", "input", (event) => {
      this.pause();
      this.progress = event.target.valueAsNumber;
      this.draw();
    });
    on("repeats", "change", () => this.build());
    on("view", "change", () => this.aim());
    for (const id of ["arrows", "bonds"]) on(id, "change", () => this.draw());
    this.listenForTurns();
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  static ball(colour) {
    const image = element("canvas", { width: 128, height: 128 });
    const context = image.getContext("2d");
    const shading = context.createRadialGradient(44, 40, 4, 58, 56, 70);
    [mix(colour, "#ffffff", 0.75), colour, mix(colour, "#000000", 0.45)].forEach((stop, i) =>
      shading.addColorStop(i / 2, stop),
    );
    Object.assign(context, { fillStyle: shading, strokeStyle: mix(colour, "#000000", 0.55), lineWidth: 3 });
    context.arc(64, 64, 62, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
    return image;
  }

  listenForTurns() {
    let last = null;
    const move = (yaw, pitch, zoom) => {
      this.camera = turned(this.camera, yaw, pitch);
      this.zoom = Math.min(20, Math.max(0.3, this.zoom * zoom));
      byId("view").value = "free";
      this.draw();
    };
    this.canvas.addEventListener("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      last = event;
    });
    this.canvas.addEventListener("pointermove", (event) => {
      if (!this.canvas.hasPointerCapture(event.pointerId)) return;
      move((event.clientX - last.clientX) / 120, (event.clientY - last.clientY) / 120, 1);
      last = event;
    });
    const onWheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      move(0, 0, event.deltaY < 0 ? 1.1 : 1 / 1.1);
    };
    this.canvas.addEventListener("wheel", onWheel, { passive: false });
    this.canvas.addEventListener("keydown", (event) => {
      const turns = { ArrowLeft: [-0.1, 0, 1], ArrowRight: [0.1, 0, 1], ArrowUp: [0, -0.1, 1], ArrowDown: [0, 0.1, 1] };
      const step = { ...turns, "+": [0, 0, 1.1], "-": [0, 0, 1 / 1.1] }[event.key];
      if (!step || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      move(...step);
    });
  }

  /** Play a row from its start. */
  show(row) {
    this.mechanism = this.mechanisms.get(row);
    this.blocks = blocksOf(this.mechanism);
    byId("repeats").replaceChildren(...this.blocks.map((block) => element("option", {}, block.join(" × "))));
    byId("repeats").selectedIndex = clearestBlock(this.mechanism, this.blocks);
    byId("playing").textContent = matchName(row);
    const names = ["multiplicity", "rmss", report.ordinate, "barrier_mev_per_atom"];
    byId("figures").textContent = figuresOf(row, names).join(" · ");
    byId("path-kind").textContent = pathInWords(row);
    if (byId("view").value === "free") byId("view").value = "oblique";
    this.pause();
    this.progress = 0;
    this.build();
    if (!matchMedia("(prefers-reduced-motion: reduce)").matches) this.play();
  }

  build() {
    this.scene = this.mechanisms.scene(this.mechanism, this.blocks[byId("repeats").selectedIndex]);
    const entry = (name, colour, className = "") =>
      element("span", {}, element("i", { className, style: `background: ${colour}` }), name);
    const fates = Object.keys(BONDS).filter((fate) => this.scene.bonds.some((bond) => bond.fate === fate));
    byId("legend").replaceChildren(
      ...this.mechanisms.species.map(({ name, colour }) => entry(name, colour, "atom")),
      entry("cell", INK),
      ...(this.scene.atoms.length ? [entry("shuffle", ARROW)] : []),
      ...fates.map((fate) => entry(BONDS[fate].name, BONDS[fate].colour)),
    );
    this.aim();
  }

  /** Look along an axis, or nearly along a short one that hides little of the atoms' motion. */
  aim() {
    const { cells, atoms, reach } = this.scene;
    const cell = cells[0].map((vector, axis) => add(vector, cells.at(-1)[axis]));
    const moves = atoms.map(({ ends }) => cartesian(add(ends[1], ends[0], -1), cell));
    const lengths = cell.map((vector, axis) => norm(vector) * this.blocks[byId("repeats").selectedIndex][axis]);
    const hidden = cell.map((vector, axis) => {
      const motion = moves.reduce((sum, move) => sum + dot(move, unit(vector)) ** 2, 0);
      return lengths[axis] > 1.6 * Math.min(...lengths) ? Infinity : motion + lengths[axis];
    });
    const isOblique = byId("view").value === "oblique";
    if (byId("view").value !== "free") {
      const axis = isOblique ? hidden.indexOf(Math.min(...hidden)) : Number(byId("view").value);
      const out = unit(cell[axis]);
      const longer = cell.filter((_, k) => k !== axis).sort((u, v) => norm(v) - norm(u))[0];
      const up = unit(cross(out, longer));
      this.camera = turned([cross(up, out), up, out], isOblique * -0.36, isOblique * 0.27);
    }
    const margin = Math.max(0, ...this.mechanisms.species.map(({ radius }) => radius));
    this.halfSides = [0, 1].map((k) => extent(reach.map((point) => Math.abs(dot(point, this.camera[k]))))[1] + margin);
    this.zoom = 1;
    this.draw();
  }

  /** Go to and fro, with a rest at each end. */
  play() {
    const { resting } = SECONDS;
    const moving = SECONDS.moving * Math.max(1, Math.sqrt(this.mechanism.places.length / FEW_FRAMES));
    const half = moving + resting;
    const start = performance.now() - 1000 * (this.progress && resting + moving * this.progress);
    const advance = () => {
      const time = ((performance.now() - start) / 1000) % (2 * half);
      const part = Math.max(0, (time % half) - resting) / moving;
      const progress = time < half ? part : 1 - part;
      if (progress !== this.progress) {
        this.progress = progress;
        this.draw();
      }
      this.frame = requestAnimationFrame(advance);
    };
    byId("play").textContent = "Pause";
    advance();
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    byId("play").textContent = "Play";
  }

  draw() {
    const { canvas, context, scene, progress } = this;
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
    [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)]; // which clears it
    context.setTransform(ratio, 0, 0, ratio, canvas.width / 2, canvas.height / 2);
    context.lineCap = "round";
    byId("progress").value = progress;
    this.follow(progress);

    const [frame, part] = locate(this.mechanism.places, progress);
    const between = (frames) => add(scaled(frames[frame], 1 - part), frames[frame + 1], part);
    const scale = 0.46 * this.zoom * Math.min(width / this.halfSides[0], height / this.halfSides[1]);
    const onScreen = (vector) => this.camera.map((axis, k) => dot(axis, vector) * (k === 1 ? -scale : scale));
    const cell = [0, 1, 2].map((axis) => onScreen(between(scene.cells.map((vectors) => vectors[axis]))));
    const project = (site) => cartesian(site, cell);
    const places = scene.atoms.map(({ way }) => project(between(way)));
    const radii = scene.atoms.map(({ kind }) => this.mechanisms.species[kind].radius * scale);
    const girth = Math.min(3, Math.max(1, 0.14 * extent(radii)[1]));

    const strokes = []; // each is a depth and what paints there
    const line = (from, to, colour, thickness, opacity = 1, pieces = 1) => {
      for (let piece = 0; piece < pieces; piece++) {
        const [p, q] = [piece, piece + 1].map((k) => add(from, add(to, from, -1), k / pieces));
        strokes.push([(p[2] + q[2]) / 2, () => this.line(p, q, colour, thickness, opacity)]);
      }
    };
    const behindAtoms = (lift) => (corner) => add(project(corner), [0, 0, lift - 0.25 * scale]);
    for (const edge of scene.block) line(...edge.map(behindAtoms(0)), "#c9d0da", 1, 1, 12);
    for (const edge of scene.edges) line(...edge.map(behindAtoms(0.2 * scale)), INK, 1.5, 1, 12);
    for (const { i, j, fate } of byId("bonds").checked ? scene.bonds : []) {
      const along = unit(add(places[j], places[i], -1));
      const { colour, weight } = BONDS[fate];
      line(add(places[i], along, radii[i]), add(places[j], along, -radii[j]), colour, girth, 0.8 * weight(progress));
    }
    scene.atoms.forEach(({ kind, ends }, i) => {
      const [[x, y, z], radius] = [places[i], radii[i]];
      strokes.push([z, () => context.drawImage(this.balls[kind], x - radius, y - radius, 2 * radius, 2 * radius)]);
      const [from, to] = ends.map(project);
      if (byId("arrows").checked && norm(add(to, from, -1)) > SHORTEST_ARROW * scale) {
        strokes.push([z + radius, () => this.arrow(from, to, ARROW, Math.max(1.6, 1.1 * girth))]);
      }
    });
    for (const [, paint] of strokes.sort((a, b) => a[0] - b[0])) paint();
    this.drawAxes(cell, [34 - width / 2, height / 2 - 34, 0]);
  }

  drawAxes(cell, origin) {
    Object.assign(this.context, { font: "italic 12px sans-serif", textAlign: "center", textBaseline: "middle" });
    cell.map(unit).forEach((direction, axis) => {
      this.arrow(origin, add(origin, direction, 22), "#5d6878", 1);
      const [x, y] = add(origin, direction, 22 + 7 / Math.max(0.01, Math.hypot(direction[0], direction[1])));
      this.context.fillText("abc"[axis], x, y);
    });
  }

  line(from, to, colour, thickness, opacity = 1) {
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: thickness, globalAlpha: opacity });
    context.beginPath();
    context.moveTo(from[0], from[1]);
    context.lineTo(to[0], to[1]);
    context.stroke();
    context.globalAlpha = 1;
  }

  arrow(from, to, colour, thickness) {
    const { context } = this;
    const flat = [to[0] - from[0], to[1] - from[1], 0];
    Object.assign(context, { fillStyle: colour, strokeStyle: "white", lineWidth: 1.6, lineJoin: "round" });
    if (norm(flat) < 1) return;
    const [along, head] = [unit(flat), Math.min(3 + 2.5 * thickness, 0.6 * norm(flat))];
    const [neck, across] = [add(to, along, -head), [along[1], -along[0], 0]];
    const side = (sign) =>
      [
        [from, thickness / 2],
        [neck, thickness / 2],
        [neck, Math.max(0.45 * head, thickness)],
      ].map(([point, offset]) => add(point, across, sign * offset));
    context.beginPath();
    for (const [x, y] of [...side(1), to, ...side(-1).reverse()]) context.lineTo(x, y);
    context.closePath();
    context.stroke(); // a white rim, to stand out from atoms of any colour
    context.fill();
  }
}
