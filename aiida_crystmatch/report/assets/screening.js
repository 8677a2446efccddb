// The page of a screening: its charts, and a table in which each pair is a body with its doubts.
const byId = (id) => document.getElementById(id);
const table = byId("pairs");
const pairs = [...table.tBodies];

function filter() {
  const [words, status] = [byId("filter").value.toLowerCase().split(/\s+/), byId("status").value];
  for (const pair of pairs) {
    const text = pair.textContent.toLowerCase();
    pair.hidden = !words.every((word) => text.includes(word)) || (status !== "" && pair.dataset.status !== status);
  }
  byId("range").textContent = `${pairs.filter((pair) => !pair.hidden).length} of ${pairs.length}`;
}

/** Upwards, and then downwards. Empty cells go last. */
function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = (...bodies) => {
    const [one, other] = bodies.map((body) => body.rows[0].cells[heading.cellIndex]);
    if (!one.textContent || !other.textContent) return !one.textContent - !other.textContent;
    if (one.dataset.value === undefined) return sign * one.textContent.localeCompare(other.textContent);
    return sign * (one.dataset.value - other.dataset.value);
  };
  table.append(...[...pairs].sort(compare));
}

for (const heading of table.tHead.rows[0].cells) heading.addEventListener("click", () => sortBy(heading));
for (const id of ["filter", "status"]) byId(id).addEventListener("input", filter);
filter();

JSON.parse(byId("data").textContent).forEach((chart, number) => {
  const points = { ...chart.points, mode: "markers+text", textposition: "top center", hoverinfo: "text" };
  const layout = {
    margin: { l: 56, r: 12, t: 12, b: 44 },
    xaxis: { title: { text: chart.across } },
    yaxis: { title: { text: chart.up }, rangemode: "tozero" },
  };
  Plotly.newPlot(document.querySelectorAll(".chart")[number], [points], layout, { responsive: true, displaylogo: false });
});
