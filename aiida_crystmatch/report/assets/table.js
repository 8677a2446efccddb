// The sortable table, a page of rows at a time.

const PAGE_ROWS = 10;

class MatchTable {
  constructor(choose) {
    this.choose = choose;
    this.chosen = 0;
    this.sort = null; // at first the order of page.py: the candidates, the Pareto front, and then by multiplicity
    this.candidates = new Set(report.candidates);
    this.headings = new Map(
      [...columns.values()].map((column) => {
        const button = element("button", { type: "button", onclick: () => this.sortBy(column) }, column.heading);
        return [column, element("th", { scope: "col", title: column.name }, button)];
      }),
    );
    byId("table").tHead.rows[0].append(element("th"), ...this.headings.values());
    byId("table").style.setProperty("--front", report.style.front);
    byId("previous").addEventListener("click", () => this.draw(this.page - 1));
    byId("next").addEventListener("click", () => this.draw(this.page + 1));
    for (const id of ["subset", "strain"]) byId(id).addEventListener("change", () => this.arrange());
    this.arrange();
  }

  /** Upwards, then downwards, then as at first. */
  sortBy(column) {
    const sign = this.sort?.column === column ? this.sort.sign : 0;
    this.sort = sign < 0 ? null : { column, sign: sign ? -1 : 1 };
    for (const heading of this.headings.values()) heading.removeAttribute("aria-sort");
    if (this.sort) this.headings.get(column).setAttribute("aria-sort", sign ? "descending" : "ascending");
    this.arrange();
  }

  arrange() {
    this.front = new Set(report.fronts[byId("strain").value]);
    const subset = { front: this.front, candidates: this.candidates }[byId("subset").value];
    this.rows = range(columns.get("index").values.length).filter((row) => !subset || subset.has(row));
    if (this.sort) {
      const {
        column: { values },
        sign,
      } = this.sort;
      this.rows.sort(
        (a, b) => Number.isNaN(values[a]) - Number.isNaN(values[b]) || sign * (values[a] - values[b]) || 0,
      );
    }
    this.draw(0);
  }

  /** Turn to the row that plays. */
  show(row) {
    this.chosen = row;
    if (!this.rows.includes(row)) {
      byId("subset").value = "all";
      this.arrange();
    }
    this.draw(Math.floor(this.rows.indexOf(row) / PAGE_ROWS));
  }

  draw(page) {
    this.page = page;
    const [body, first] = [byId("table").tBodies[0], page * PAGE_ROWS];
    const rows = this.rows.slice(first, first + PAGE_ROWS);
    const hadFocus = body.contains(document.activeElement);
    body.replaceChildren(...rows.map((row, place) => this.line(row, first + place)));
    if (hadFocus) body.querySelector("[aria-current]")?.focus({ preventScroll: true });
    byId("range").textContent = `${grouped(first + 1)}–${grouped(first + rows.length)} of ${grouped(this.rows.length)}`;
    byId("previous").disabled = page === 0;
    byId("next").disabled = first + PAGE_ROWS >= this.rows.length;
  }

  line(row, place) {
    const marks = [];
    if (this.front.has(row)) marks.push(element("i", { className: "front", title: "On the Pareto front" }));
    if (this.candidates.has(row)) marks.push(element("i", { title: "A candidate" }));
    const cells = [...columns.values()].map((column) => element("td", {}, cellText(column, row)));
    const line = element("tr", { tabIndex: 0 }, element("td", {}, ...marks), ...cells);
    if (row === this.chosen) line.setAttribute("aria-current", "true");
    line.addEventListener("click", () => this.choose(row));
    line.addEventListener("keydown", (event) => {
      const wanted = this.rows[place + { Enter: 0, " ": 0, ArrowUp: -1, ArrowDown: 1 }[event.key]];
      if (wanted === undefined) return;
      event.preventDefault();
      this.choose(wanted);
    });
    return line;
  }
}
