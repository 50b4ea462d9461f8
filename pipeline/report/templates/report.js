// Sorts each table by a click on a heading. A long table shows its first rows, and gains a search box.
const FIRST_ROWS = 50;
const MORE_ROWS = 1000;
const collator = new Intl.Collator(undefined, { numeric: true });

function toNumber(text) {
  const value = parseFloat(text.replace(/[,>]/g, "").replace("\u2212", "-"));
  return text.startsWith(">") ? value + 1e-9 : value;
}

function sorted(rows, column, isText, sign) {
  const keyed = rows.map((row) => {
    const text = row.cells[column].textContent;
    return { row, key: isText ? text : toNumber(text) };
  });
  const known = keyed.filter(({ key }) => !Number.isNaN(key));
  known.sort((a, b) => sign * (isText ? collator.compare(a.key, b.key) : a.key - b.key));
  return [...known, ...keyed.filter(({ key }) => Number.isNaN(key))].map(({ row }) => row);
}

function enliven(box) {
  const table = box.querySelector("table");
  const body = table.tBodies[0];
  const original = [...body.rows];
  const [controls, search, status, more] = ["div", "input", "span", "button"].map((tag) => document.createElement(tag));
  let rows = original;
  let most = FIRST_ROWS;

  function show() {
    const wanted = search.value.trim().toLowerCase();
    const found = rows.filter((row) => row.cells[0].textContent.toLowerCase().includes(wanted));
    const shown = found.slice(0, most);
    body.replaceChildren(...shown);
    status.textContent = `Showing ${shown.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
    more.textContent = found.length > most + MORE_ROWS ? "Show more" : "Show all";
    more.hidden = shown.length === found.length;
  }

  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    heading.addEventListener("click", () => {
      const isText = heading.classList.contains("text");
      const before = heading.getAttribute("aria-sort");
      const ascending = before ? before === "descending" : isText;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      rows = sorted(original, column, isText, ascending ? 1 : -1);
      show();
    });
  });

  const frame = table.parentElement;
  new ResizeObserver(() => box.classList.toggle("wide", frame.scrollWidth > frame.clientWidth + 1)).observe(frame);

  if (rows.length > FIRST_ROWS) {
    controls.className = "controls";
    search.type = "search";
    search.placeholder = search.ariaLabel = "Find in the first column";
    search.addEventListener("input", show);
    more.addEventListener("click", () => {
      most += MORE_ROWS;
      show();
    });
    controls.append(search, status, more);
    box.prepend(controls);
    show();
  }
}

document.querySelectorAll(".table").forEach(enliven);
