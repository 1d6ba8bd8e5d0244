"use strict";
// The page is complete without this script. It adds sorting, searching, saving a figure and naming a point.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const collator = new Intl.Collator("en", { numeric: true });

// A number, or a text, or null for a missing value. "<0.01" sorts just below 0.01.
function sortKey(cell, isText) {
  const text = (cell.dataset.value ?? cell.textContent).trim();
  if (text === "" || text === "–") return null;
  if (isText) return text;
  const value = parseFloat(text.replace(/^[<>]|,/g, "").replace("∞", "Infinity"));
  if (Number.isNaN(value)) return null;
  return value * (text[0] === "<" ? 0.999 : text[0] === ">" ? 1.001 : 1);
}

function sortBy(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const isText = heading.matches(".t, .label, .prose");
  const body = table.tBodies[0];
  const keyed = [...body.rows].map((row) => [sortKey(row.cells[heading.cellIndex], isText), row]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (isText ? collator.compare(a, b) : (a > b) - (a < b));
  });
  body.replaceChildren(...keyed.map(([, row]) => row));
  for (const other of all("th", table)) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const table of all("table[data-sortable]")) {
  for (const heading of all("th", table)) {
    const button = document.createElement("button");
    button.type = "button";
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => sortBy(table, heading));
  }
}

for (const input of all("input[data-search]")) {
  const plain = (text) => text.toLowerCase().replaceAll(",", "").replaceAll("->", "→");
  const rows = all("tbody tr", document.getElementById(input.dataset.search));
  const texts = rows.map((row) => plain([...row.cells].map((cell) => cell.textContent).join(" ")));
  const [choice, output] = ["select", "output"].map((tag) => input.parentElement.querySelector(tag));
  const search = () => {
    const words = plain(input.value).split(/\s+/);
    const isChosen = (row) => !choice?.value || row.classList.contains(choice.value);
    rows.forEach((row, k) => (row.hidden = !(isChosen(row) && words.every((word) => texts[k].includes(word)))));
    const shown = rows.filter((row) => !row.hidden).length;
    output.value = `${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")}`;
  };
  input.parentElement.addEventListener("input", search);
  input.parentElement.hidden = false;
  search();
}

for (const button of all("button[data-save]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const svg = new XMLSerializer().serializeToString(button.parentElement.querySelector("svg"));
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
    link.download = button.dataset.save;
    link.click();
  });
}

for (const button of all("button[data-copy]")) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    const source = document.getElementById(button.dataset.copy);
    try {
      await navigator.clipboard.writeText(source.innerText);
      button.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(source);
      button.textContent = "Selected: now copy it";
    }
  });
}

// On paper nothing can be unfolded.
addEventListener("beforeprint", () => {
  const folded = all("details:not([open])");
  for (const details of folded) details.open = true;
  addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)), { once: true });
});

for (const plot of all("[data-points]")) {
  const points = JSON.parse(plot.dataset.points);
  const svg = plot.querySelector("svg");
  const tip = Object.assign(document.createElement("span"), { className: "tip", hidden: true });
  plot.after(tip);
  plot.addEventListener("pointerleave", () => (tip.hidden = true));
  plot.addEventListener("pointermove", (event) => {
    const box = svg.getBoundingClientRect();
    const scale = box.width / svg.viewBox.baseVal.width;
    const distance = ([x, y]) => Math.hypot(box.left + x * scale - event.clientX, box.top + y * scale - event.clientY);
    const nearest = points.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    tip.hidden = distance(nearest) > 14;
    tip.textContent = nearest[2];
    tip.style.left = `${nearest[0] * scale}px`;
    tip.style.top = `${nearest[1] * scale}px`;
  });
}
