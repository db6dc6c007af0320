// Keeps a table readable whichever of its rows are chosen, on a narrow screen and on paper.

const LONG_TEXT = 18; // letters, beyond which a cell may wrap
const MOST_UNBROKEN_ROWS = 16; // a longer table may run over the end of a page
const rowLabels = new WeakMap(); // each row's labels in full

const labelCells = (row) => [...row.querySelectorAll(".label")];

// A row leaves out the leading labels that it shares with the row above.
function readLabels(rows) {
  let above = [];
  for (const row of rows) {
    const texts = labelCells(row).map((cell) => cell.textContent), first = texts.findIndex(Boolean);
    above = texts.map((text, k) => (k < first ? (above[k] ?? "") : text));
    rowLabels.set(row, above);
    for (const cell of row.cells) {
      cell.classList.toggle("long", cell.textContent.length > LONG_TEXT && !/^[-+\d]/.test(cell.textContent));
    }
  }
}

// Labels the visible rows of a table. One that is wider than its box turns all but its last labels into heading rows,
// and its last labels stay in place when it is swiped.
function arrange(table) {
  for (const heading of table.querySelectorAll("tr.heading")) heading.remove();
  const body = [...table.tBodies[0].rows], rows = body.filter((row) => !row.hidden), head = table.rows[0];
  if (body.length && !rowLabels.has(body[0])) readLabels([head, ...body]);
  table.closest("figure").hidden = !rows.length;
  table.closest("figure").classList.toggle("tall", rows.length > MOST_UNBROKEN_ROWS);
  if (!rows.length) return;
  // Where the reader chooses the rows, a later column of labels that says the same in all of them says nothing.
  const isSame = (k) => rows.every((row) => rowLabels.get(row)[k] === rowLabels.get(rows[0])[k]);
  const columns = [...labelCells(head).keys()].filter((k) => !k || !("when" in rows[0].dataset) || !isSame(k));
  for (const row of [head, ...rows]) {
    labelCells(row).forEach((cell, k) => {
      cell.hidden = !columns.includes(k);
      cell.classList.toggle("last", k === columns.at(-1));
    });
  }
  labelCells(head)[columns.at(-1)].dataset.first = head.cells[0].textContent;
  let above = [];
  for (const row of rows) {
    const labels = rowLabels.get(row), first = labels.findIndex((text, k) => text !== above[k]);
    labelCells(row).forEach((cell, k) => {
      cell.textContent = k < first && k < columns.at(-1) ? "" : labels[k];
      cell.classList.toggle("long", labels[k].length > LONG_TEXT);
    });
    row.classList.toggle("same", first > 0);
    if (first >= 0 && first < columns.at(-1)) row.before(headingRow(row, columns.slice(0, -1).map((k) => labels[k])));
    above = labels;
  }
  fit(table);
}

function headingRow(row, labels) {
  const heading = element("tr", "heading"), cell = heading.insertCell();
  cell.colSpan = [...row.cells].filter((own) => !own.hidden && !own.matches(".label:not(.last)")).length;
  cell.append(element("span", "", labels.map((text) => text.trim()).filter(Boolean).join(", ")));
  return heading;
}

const isTooWide = (table) => table.offsetWidth > table.parentElement.clientWidth;

function fit(table) {
  table.classList.remove("wide");
  table.classList.toggle("wide", isTooWide(table));
}

// Paper cannot be swiped, so a table that is still too wide is printed in parts, each with the labels.
function splitForPaper(table) {
  const labels = labelCells(table.rows[0]), cells = [...table.rows[0].cells].slice(labels.length);
  const room = table.parentElement.clientWidth - labels.reduce((sum, cell) => sum + cell.offsetWidth, 0);
  const most = Math.max(Math.floor(room / Math.max(...cells.map((cell) => cell.offsetWidth))), 1);
  const count = Math.ceil(cells.length / most), size = Math.ceil(cells.length / count);
  const parts = Array.from({ length: count }, (_, k) => cells.slice(k * size, (k + 1) * size).map((cell) => cell.cellIndex));
  table.after(...parts.map((columns) => {
    const part = table.cloneNode(true);
    part.classList.add("part");
    for (const row of part.rows) {
      if (row.matches(".heading")) row.cells[0].colSpan = 1 + columns.length;
      else [...row.cells].filter((_, k) => k >= labels.length && !columns.includes(k)).forEach((cell) => cell.remove());
    }
    return part;
  }));
  table.hidden = true;
}

function joinParts() {
  for (const part of document.querySelectorAll("table.part")) part.remove();
  for (const table of document.querySelectorAll("table")) table.hidden = false;
}
