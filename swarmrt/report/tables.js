// A table that sorts by any column, and whose rows lead into the replay.

const FIRST_ROWS = 100;
const collator = new Intl.Collator("en", { numeric: true });

class Table {
  constructor(holder, { title, note, headings, rows }, visit) {
    Object.assign(this, { rows, visit, shown: FIRST_ROWS });
    const card = add(holder, "section", { id: `${title.toLowerCase()}-table`, class: "card" });
    add(add(card, "h2", {}, title), "span", { class: "dim" }, [rows.length.toLocaleString("en"), note].filter(Boolean).join("; "));
    const table = add(add(card, "div", { class: "scroller" }), "table");
    const head = add(add(table, "thead"), "tr");
    this.kinds = headings.map((_, column) => (rows.some(({ cells }) => typeof cells[column] === "number") ? "number" : ""));
    this.digits = headings.map((heading) => (heading.endsWith("(s)") ? 1 : 0));
    headings.forEach((heading, column) => {
      add(add(head, "th", { class: this.kinds[column] }), "button", {}, heading).onclick = () => this.sort(head, column);
    });
    this.body = add(table, "tbody");
    this.more = add(card, "button", { class: "more" }, `Show all ${rows.length.toLocaleString("en")}`);
    this.more.onclick = () => this.fill(rows.length);
    this.fill();
  }

  sort(head, column) {
    const sign = head.children[column].ariaSort === "ascending" ? -1 : 1;
    for (const cell of head.children) cell.removeAttribute("aria-sort");
    head.children[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = this.kinds[column] ? (a, b) => a - b : collator.compare;
    this.rows = this.rows.toSorted(({ cells: { [column]: a } }, { cells: { [column]: b } }) =>
      a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b),
    );
    this.fill();
  }

  fill(shown = this.shown) {
    this.shown = shown;
    this.more.hidden = shown >= this.rows.length;
    this.body.replaceChildren();
    for (const { cells, level, time, drones } of this.rows.slice(0, shown)) {
      const row = add(this.body, "tr", { class: level });
      cells.forEach((cell, column) => {
        add(row, "td", { class: this.kinds[column] }, cell?.toFixed?.(this.digits[column]) ?? cell ?? "");
      });
      if (time === null && !drones.length) continue;
      row.tabIndex = 0;
      row.onclick = () => this.visit(time, drones);
      row.onkeydown = ({ key }) => void (key === "Enter" && row.click());
    }
  }
}
