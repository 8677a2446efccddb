// The data that page.py packs, and the small tools of all parts. Text enters the page only as text nodes.

const INK = "#1d2430";
const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("data").textContent);

function unpack(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}

const columns = new Map(
  report.columns.map((column) => [column.name, { ...column, values: unpack(column.values, Float64Array) }]),
);
const valueOf = (name, row) => columns.get(name).values[row];
const range = (length) => Array.from({ length }, (_, i) => i);
const grouped = (count) => count.toLocaleString("en");

/** A cell of the table, as the command line prints it. */
function cellText(column, row) {
  const value = column.values[row];
  if (Number.isNaN(value)) return "";
  if (column.words) return column.words[value];
  if (column.letter === "%") return `${(100 * value).toFixed(column.digits)}%`;
  return column.letter === "g" ? value.toPrecision(column.digits) : value.toFixed(column.digits);
}

const matchName = (row) => `${report.noun === "SLM" ? "SLM" : "Match"} ${valueOf("index", row)}`;

/** A row's values in these columns, such as "d 1.1350 Å". */
function figuresOf(row, names) {
  const known = [...new Set(names)].map((name) => columns.get(name)).filter((c) => c && cellText(c, row));
  return known.map((column) => {
    const [, symbol, unit] = column.heading.match(/^(.*?)(?: \((.*)\))?$/);
    return `${symbol} ${cellText(column, row)}${unit === "°" ? unit : unit ? ` ${unit}` : ""}`;
  });
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The least and the greatest of the finite values. */
function extent(values) {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    least = Math.min(least, value);
    most = Math.max(most, value);
  }
  return [least, most];
}

/** Where `value` lies among rising `places`: the number of the last one before it, and the part of the way on. */
function locate(places, value) {
  const before = Math.max(0, Math.min(places.findLastIndex((place) => place <= value), places.length - 2));
  return [before, (value - places[before]) / (places[before + 1] - places[before] || 1)];
}

const profileOf = (row) => report.profiles.find((profile) => profile.row === row);

const channels = (colour) => [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16));

/** The colour that lies this part of the way from one to another. */
function mix(first, second, part) {
  const [from, to] = [channels(first), channels(second)];
  return `#${from
    .map((value, i) =>
      Math.round(value + part * (to[i] - value))
        .toString(16)
        .padStart(2, "0"),
    )
    .join("")}`;
}
