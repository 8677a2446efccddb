// What all charts share, the enthalpy profiles and the spectrum. Charts are SVG, which needs no WebGL.

const ACCENT = "#0b63c5";
const CHART_CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  toImageButtonOptions: { scale: 3 },
};

/** Plotly reads tags in its texts. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function chartLayout(xLabel, yLabel) {
  const axis = (label) => ({
    title: { text: plain(label), standoff: 6 },
    automargin: true,
    zeroline: false,
    showline: true,
    mirror: true,
    ticks: "outside",
    ticklen: 3,
    linecolor: "#9aa4b2",
    gridcolor: "#eef1f5",
  });
  return {
    xaxis: axis(xLabel),
    yaxis: axis(yLabel),
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: INK },
    margin: { l: 50, r: 8, t: 26, b: 40 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "#fff0" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: "#9aa4b2", font: { color: INK }, align: "left" },
    uirevision: xLabel + yLabel, // a zoom lasts until an axis changes its meaning
  };
}

function scaleColour(part) {
  const stops = report.style.scale;
  const place = Math.min(Math.floor(part * (stops.length - 1)), stops.length - 2);
  return mix(stops[place], stops[place + 1], part * (stops.length - 1) - place);
}

/** The marker's settings for a colour bar: smooth, or one step for each whole number if these are few. */
function colourBar(column) {
  const [least, most] = extent(column.values).map((value) => value * column.factor);
  const steps = column.digits === 0 && most - least < report.style.most_steps ? most - least + 1 : 0;
  const margin = steps || least === most ? 0.5 : 0;
  const step = (i) => [i, i + 1].map((edge) => [edge / steps, scaleColour(i / Math.max(steps - 1, 1))]);
  const title = { text: plain(column.label), side: "right" };
  return {
    cmin: least - margin,
    cmax: most + margin,
    colorscale: steps ? range(steps).flatMap(step) : report.style.scale.map((c, i, all) => [i / (all.length - 1), c]),
    colorbar: { title, thickness: 12, outlinewidth: 0, xpad: 4, ypad: 0, ...(steps ? { dtick: 1 } : {}) },
  };
}

class Profiles {
  constructor(choose) {
    this.chart = byId("profiles");
    this.show(null);
    this.chart.on("plotly_click", (event) => choose(event.points[0].data.meta));
    this.chart.on("plotly_afterplot", () => this.mark(this.progress));
  }

  /** Put the ring where the player stands. It lies over the chart, since redrawing that would disturb the pointer. */
  mark(progress) {
    this.progress = progress;
    const [marker, area] = [byId("marker"), this.chart.querySelector(".nsewdrag")];
    marker.hidden = !(this.playing?.path && area && progress >= 0);
    if (marker.hidden) return;
    const [places, heights] = this.playing.curve;
    const [before, part] = locate(places, progress);
    const height = heights[before] + part * (heights[before + 1] - heights[before]);
    const share = (value, { range: [from, to] }) => (value - from) / (to - from);
    const [x, y] = [share(progress, this.chart.layout.xaxis), share(height, this.chart.layout.yaxis)];
    const [inner, outer] = [area, this.chart].map((box) => box.getBoundingClientRect());
    marker.hidden = ![x, y].every((value) => value >= 0 && value <= 1);
    marker.style.left = `${inner.left - outer.left + x * inner.width}px`;
    marker.style.top = `${inner.bottom - outer.top - y * inner.height}px`;
  }

  /** Draw all bands, and that of this row boldly. */
  show(chosen) {
    this.playing = profileOf(chosen);
    const { distinct } = report.style;
    const traces = report.profiles.flatMap(({ row, converged, images, curve }, number) => {
      const color = distinct[number % distinct.length];
      const shared = { meta: row, legendgroup: `${row}`, name: `${matchName(row)}, μ ${valueOf("multiplicity", row)}` };
      const line = { color, width: row === chosen ? 3.5 : 1.3, dash: converged ? "solid" : "dash" };
      const marker = { color, size: row === chosen ? 8 : 5 };
      const hovertemplate = `${shared.name}<br>%{y:.2f} meV/atom<extra></extra>`;
      return [
        { ...shared, x: curve[0], y: curve[1], mode: "lines", line, hoverinfo: "skip" },
        { ...shared, x: images[0], y: images[1], mode: "markers", marker, showlegend: false, hovertemplate },
      ];
    });
    const layout = chartLayout(report.axes.reaction_coordinate, report.axes.enthalpy);
    layout.legend = { tracegroupgap: 0, ...(this.chart.clientWidth < 500 ? layout.legend : {}) };
    Plotly.react(this.chart, traces, layout, CHART_CONFIG);
  }
}

/** Strain against pressure, and the way of each gradient across the map. A column has a value for each pressure. */
class Spectrum {
  constructor() {
    Object.assign(this, report.spectrum);
    this.charts = [byId("spectrum"), byId("trails")];
    this.draw();
    byId("strain").addEventListener("change", () => this.draw());
    for (const chart of this.charts) chart.on("plotly_click", (event) => this.choose(event.points[0].customdata[0]));
  }

  draw() {
    const [strain, distance] = [byId("strain").value, report.ordinate].map((name) => columns.get(name));
    const of = (column) => (row, step) => column.values[row * this.pressures.length + step] * column.factor;
    const growth = (step) => 3.5 + (5 * step) / Math.max(this.pressures.length - 1, 1);
    this.panels = [
      {
        x: (_, step) => this.pressures[step],
        y: of(strain),
        size: () => 5,
        labels: [report.axes.pressure, strain.label],
      },
      { x: of(strain), y: of(distance), size: growth, labels: [strain.label, distance.label] },
    ];
    const multiplicity = columns.get("multiplicity");
    const [least, most] = extent(multiplicity.values);
    const groups = [...new Set(multiplicity.values)]
      .sort((a, b) => b - a)
      .map((value) => ({
        rows: range(this.rows.length).filter((row) => multiplicity.values[row] === value),
        color: scaleColour((value - least) / (most - least || 1)),
      }));
    const bar = { x: [null], y: [null], mode: "markers", marker: { ...colourBar(multiplicity), color: [least] } };
    this.panels.forEach((panel, i) => {
      const traces = [...groups.map(({ rows, color }) => this.trace(panel, rows, color, 0)), bar, {}];
      Plotly.react(this.charts[i], traces, { ...chartLayout(...panel.labels), showlegend: false }, CHART_CONFIG);
    });
    this.choose(this.chosen ?? Math.floor(strain.values.indexOf(extent(strain.values)[0]) / this.pressures.length));
  }

  /** One line through these gradients, with a gap after each. */
  trace(panel, rows, color, boldness) {
    const each = (get, gap = null) => rows.flatMap((row) => [...this.pressures.map((_, step) => get(row, step)), gap]);
    return {
      x: each(panel.x),
      y: each(panel.y),
      customdata: each((row, step) => [row, this.rows[row], valueOf("multiplicity", row), this.pressures[step]], []),
      hovertemplate: "Gradient %{customdata[1]}, μ %{customdata[2]}, at %{customdata[3]} GPa<extra></extra>",
      mode: "lines+markers",
      line: { color, width: boldness + (rows.length > 30 ? 0.5 : 1.2) },
      marker: {
        size: each((_, step) => panel.size(step) + 2 * boldness, 0),
        color: each((row, step) => (this.index[row][step] < 0 ? "white" : color), color),
        line: { color, width: 1 },
        opacity: 1,
      },
    };
  }

  /** Mark one gradient, and list it. */
  choose(row) {
    this.chosen = row;
    this.charts.forEach((chart, i) => {
      const marked = this.trace(this.panels[i], [row], report.style.front, 1.5);
      Plotly.react(chart, [...chart.data.slice(0, -1), marked], chart.layout, CHART_CONFIG);
    });
    const shown = [...report.strains, report.ordinate].map((name) => columns.get(name));
    const line = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, `${text}`)));
    byId("gradient").replaceChildren(
      element(
        "caption",
        { style: `color: ${report.style.front}` },
        `Gradient ${this.rows[row]}, μ ${valueOf("multiplicity", row)}`,
      ),
      line("th", [report.axes.pressure, ...shown.map((column) => column.heading), "index"]),
      ...this.pressures.map((pressure, step) => {
        const values = shown.map((column) => cellText(column, row * this.pressures.length + step));
        return line("td", [pressure, ...values, this.index[row][step] < 0 ? "past the limits" : this.index[row][step]]);
      }),
    );
  }
}
