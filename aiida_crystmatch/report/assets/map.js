// The map of strain against distance.

// An SVG is slow beyond some thousand points, so of those that cover each other on screen only the top one is drawn.
const MOST_POINTS = 4000;

class MatchMap {
  constructor(choose) {
    this.chart = byId("map");
    this.chosen = 0;
    this.configure();
    for (const id of ["strain", "colour"]) byId(id).addEventListener("change", () => this.configure());
    this.chart.on("plotly_click", (event) => choose(event.points[0].customdata));
    this.chart.on("plotly_relayout", () => this.draw());
  }

  configure() {
    const names = [byId("strain").value, report.ordinate, byId("colour").value];
    const isSameView = this.x?.name === names[0];
    [this.x, this.y, this.colour] = names.map((name) => columns.get(name));
    const key = (row) => (Number.isFinite(this.colour.values[row]) ? this.colour.values[row] : Number.MAX_VALUE);
    this.topFirst = range(this.x.values.length).sort((a, b) => key(a) - key(b));
    this.layout = isSameView ? this.layout : chartLayout(this.x.label, this.y.label);
    this.layout.yaxis.rangemode = extent(this.y.values)[0] > 0 ? "nonnegative" : "normal";
    if (this.y.digits === 0 && extent(this.y.values)[1] <= report.style.most_steps) this.layout.yaxis.dtick = 1;
    this.draw();
  }

  /** The rows to draw in the present view, the top one last. */
  visibleRows() {
    const views = [
      [this.x, this.layout.xaxis],
      [this.y, this.layout.yaxis],
    ].map(([column, axis]) => {
      const [low, high] = axis.autorange === false ? axis.range.map((v) => v / column.factor) : extent(column.values);
      return (row) => (column.values[row] - low) / (high - low || 1);
    });
    const inside = this.topFirst.filter((row) => views.every((part) => part(row) >= 0 && part(row) <= 1));
    let rows = inside;
    for (let pixels = 1; rows.length > MOST_POINTS; pixels *= 1.3) {
      const [across, up] = [this.chart.clientWidth, this.chart.clientHeight].map((side) => Math.ceil(side / pixels));
      const taken = new Set();
      rows = inside.filter((row) => {
        const spot = Math.round(views[0](row) * across) * (up + 1) + Math.round(views[1](row) * up);
        return !taken.has(spot) && taken.add(spot);
      });
    }
    return rows.reverse();
  }

  points(rows, marker, more = {}) {
    const names = ["multiplicity", this.x.name, this.y.name, this.colour.name];
    return {
      x: rows.map((row) => this.x.values[row] * this.x.factor),
      y: rows.map((row) => this.y.values[row] * this.y.factor),
      customdata: rows,
      text: rows.map((row) => [`<b>${matchName(row)}</b>`, ...figuresOf(row, names).map(plain)].join("<br>")),
      hoverinfo: "text",
      mode: "markers",
      showlegend: "name" in more,
      marker,
      ...more,
    };
  }

  draw() {
    const rows = this.visibleRows();
    const hasValue = (row) => Number.isFinite(this.colour.values[row]);
    const known = rows.filter(hasValue);
    const size = (count) => Math.max(4.5, Math.min(10, 24 / count ** 0.22));
    const color = known.map((row) => this.colour.values[row] * this.colour.factor);
    const ring = (symbol, color, size) => ({ symbol, color, size, line: { width: 1.3 } });
    const line = { shape: "hv", width: 1.2, color: report.style.front };
    const front = report.fronts[this.x.name];
    const traces = [
      this.points(front, {}, { mode: "lines", line, legendgroup: "front", hoverinfo: "skip" }),
      this.points(
        rows.filter((row) => !hasValue(row)),
        { color: report.style.no_value, size: size(4 * rows.length) },
      ),
      this.points(known, { ...colourBar(this.colour), color, size: size(known.length) }),
      this.points(front, ring("circle-open", line.color, 13), { name: "Pareto front", legendgroup: "front" }),
      this.points(report.candidates, ring("square-open", INK, 16), { name: "Candidates" }),
    ];
    Plotly.react(this.chart, traces, this.layout, CHART_CONFIG);
    this.show(this.chosen);
  }

  /** Point at the row that plays. */
  show(row) {
    this.chosen = row;
    const [x, y] = [this.x, this.y].map((column) => column.values[row] * column.factor);
    const [low, high] = this.layout.yaxis.range;
    const isLow = y - low < 0.2 * (high - low);
    const arrow = { ax: -26, ay: isLow ? -26 : 26, standoff: 7, arrowhead: 2, arrowwidth: 1.5, arrowcolor: ACCENT };
    const look = { font: { color: "white" }, bgcolor: ACCENT, borderpad: 2 };
    this.layout.annotations = [{ x, y, text: `${valueOf("index", row)}`, ...arrow, ...look }];
    Plotly.react(this.chart, this.chart.data, this.layout, CHART_CONFIG);
  }
}
