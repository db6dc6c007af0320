// Keeps the page, its controls and its address in step. An address ends like #section-risks?model=al&annual=no.

let values; // the controls, figures, slots and conditions that page.py packs
let view; // the section, the choices and the unfolded parts that the address names

const all = (selector) => [...document.querySelectorAll(selector)];
const chosen = (name) => view.choices[name] ?? values.controls[name].opening;
const holds = (condition) => Object.entries(values.conditions[condition]).every(([name, allowed]) => allowed.includes(chosen(name)));
const titleOf = (details) => details.firstElementChild.textContent;

async function unpacked(id) {
  const text = atob(document.getElementById(id).textContent), bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

// A choice that this report does not offer, as in a link to an earlier one, gives way to the opening choice.
function readAddress() {
  const [place, query] = location.hash.slice(1).split("?"), named = new URLSearchParams(query);
  const offered = Object.entries(values.controls).filter(([name, control]) => control.values.includes(named.get(name)));
  return { place, choices: Object.fromEntries(offered.map(([name]) => [name, named.get(name)])), open: named.getAll("open") };
}

function address({ place, choices, open }) {
  const changed = Object.entries(choices).filter(([name, value]) => value !== values.controls[name].opening);
  const query = String(new URLSearchParams([...changed, ...open.map((title) => ["open", title])]));
  return `#${place}${query && "?"}${query}`;
}

// Gives each slot the content for its control's value. That content may hold further slots.
function fillSlots(root) {
  for (const slot of root.querySelectorAll("[data-slot]")) {
    const { control, contents } = values.slots[slot.dataset.slot];
    if (slot.isConnected && slot.dataset.value !== chosen(control)) {
      slot.dataset.value = chosen(control);
      slot.innerHTML = contents[chosen(control)];
      fillSlots(slot);
    }
  }
}

function showFigures() {
  const isAnnual = (panel) => Boolean(panel.annual_unit) && ({ yes: true, no: false }[chosen("annual")] ?? Boolean(panel.is_annual));
  for (const box of all("[data-figure]")) {
    const figure = values.figures[box.dataset.figure];
    layOut(box, figure, figure.panels.filter((panel) => !("when" in panel) || holds(panel.when)), isAnnual);
  }
  forgetRemovedPlots();
}

function showControls() {
  for (const select of all(".choices select")) select.value = chosen(select.name);
  for (const box of all("[name=annual]")) {
    box.checked = chosen("annual") === "yes";
    box.indeterminate = !["yes", "no"].includes(chosen("annual"));
  }
  for (const link of all("nav a")) link.setAttribute("href", address({ ...view, place: link.hash.slice(1).split("?")[0] }));
}

function show() {
  hideHint();
  fillSlots(document);
  for (const part of all("[data-when]")) part.hidden = !holds(part.dataset.when);
  for (const details of all("details")) details.open = view.open.includes(titleOf(details));
  showControls();
  showFigures();
  all("table").forEach(arrange);
}

// The browser would scroll before the charts have their places, so the page does that itself.
function followAddress() {
  view = readAddress();
  show();
  const target = document.getElementById(view.place);
  document.documentElement.style.setProperty("--nav-height", `${document.querySelector("nav").offsetHeight}px`);
  if (history.state) scrollTo(0, history.state.top);
  else if (target) target.scrollIntoView();
  else scrollTo(0, 0);
}

const rememberPosition = () => history.replaceState({ top: scrollY }, "");

// Shows a new choice. The control, or else the section on the screen, stays where it is while the page above changes.
function choose({ target }) {
  const below = document.querySelector("nav").getBoundingClientRect().bottom + 40;
  const section = target.closest("section") ?? all("section").find((each) => each.getBoundingClientRect().bottom > below);
  const fixed = () => section.querySelector(`[name=${target.name}]`) ?? section;
  const before = fixed().getBoundingClientRect().top;
  rememberPosition();
  view.place = section.id;
  view.choices[target.name] = target.type === "checkbox" ? (target.checked ? "yes" : "no") : target.value;
  history.pushState(null, "", address(view));
  show();
  if (scrollY) scrollBy(0, fixed().getBoundingClientRect().top - before);
  rememberPosition();
}

function followLink(event) {
  const link = event.target.closest("a");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  rememberPosition();
  history.pushState(null, "", link.hash);
  followAddress();
}

function noteUnfolding({ target }) {
  const others = view.open.filter((title) => title !== titleOf(target));
  view.open = target.open ? [...others, titleOf(target)] : others;
  history.replaceState(history.state, "", address(view));
  showControls();
  target.querySelectorAll("table").forEach(fit);
  near.forEach(refresh);
}

function forPaper(isOnPaper) {
  joinParts();
  document.documentElement.classList.toggle("printing", isOnPaper);
  showFigures();
  all("table").forEach(fit);
  if (isOnPaper) all("table").filter(isTooWide).forEach(splitForPaper);
  (isOnPaper ? [...plots.keys()] : near).forEach(refresh);
}

async function start() {
  const [library, text] = await Promise.all([unpacked("plotly"), unpacked("values")]);
  values = JSON.parse(text);
  document.head.append(element("script", "", library));
  history.scrollRestoration = "manual";
  followAddress();
  let pause;
  addEventListener("scroll", () => {
    hideHint();
    clearTimeout(pause);
    pause = setTimeout(rememberPosition, 150);
  });
  addEventListener("popstate", followAddress);
  addEventListener("change", choose);
  addEventListener("toggle", noteUnfolding, true);
  document.querySelector("nav").addEventListener("click", followLink);
  addEventListener("resize", () => {
    if (isPrinting()) return;
    all("table").forEach(fit);
    near.forEach(refresh);
  });
  darkScreen.addEventListener("change", showFigures);
  addEventListener("beforeprint", () => forPaper(true));
  addEventListener("afterprint", () => forPaper(false));
  document.documentElement.dataset.ready = "";
}

start().catch((error) => {
  document.getElementById("no-charts").hidden = false;
  throw error;
});
