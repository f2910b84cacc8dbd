// @ts-check
// Shows the JSON of a report. Whatever comes from the model goes into text nodes, and is never parsed as HTML.
"use strict";

/**
 * @typedef {{file: string | null, line: number | null}} Place
 * @typedef {Place & {kind: string, from: number | null, to: number[]}} Action
 * @typedef {{time: string, label: string, changes: [number, string][], action?: Action}} Step
 * @typedef {{title: string, plot: string | null, lanes: string[], variables: string[], steps: Step[], summary?: string,
 *   cause?: (Place & {text: string, values: Record<string, string>}) | null, loop: number | null,
 *   omitted: {before: number, steps: number} | null}} Run
 * @typedef {{name: string, verdict: string, scope: string | null, detail: string}} Result
 * @typedef {{claim: string, step: string, conjunct: string, status: string, solver?: string, message?: string}} Obligation
 * @typedef {{title: string, plot: string | null, results: Result[], runs: Run[], obligations: Obligation[]}} Section
 * @typedef {Place & {severity: string, code: string, message: string}} Diagnostic
 * @typedef {{command: string, model: string, verdict: string, scope?: string, sections: Section[], lemmas?: string[],
 *   sources: Record<string, string>, diagnostics: Diagnostic[]} & Record<string, unknown>} Outcome
 * @typedef {Node | string | null | undefined | false} Child
 */

/** @type {Outcome} */
const report = JSON.parse(document.getElementById("data")?.textContent ?? "");
/** The height of a step in the sequence chart, the width of a character, and the most steps that it draws at once. */
const [ROW, CHARACTER, WINDOW] = [34, 7.9, 400];
/** What a key does to the run that was last used. @type {(key: string) => boolean} */
let press = () => false;

/** @type {(tag: string, style: string, ...children: Child[]) => HTMLElement} */
function html(tag, style, ...children) {
  const element = document.createElement(tag);
  if (style) element.className = style;
  children.forEach((child) => child && element.append(child));
  return element;
}

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: Child[]) => SVGElement} */
function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, String(value)));
  children.forEach((child) => child && element.append(child));
  return element;
}

/** A message, with what is in backticks as code. @type {(text: string) => Child[]} */
const prose = (text) => text.split("`").map((part, at) => (at % 2 ? html("code", "", part) : part));

/** As an image, an SVG can run nothing. @type {(plot: string | null) => Child} */
const picture = (plot) =>
  plot && Object.assign(new Image(), { alt: "A plot of the run", src: `data:image/svg+xml,${encodeURIComponent(plot)}` });

/** Scrolls a pane, and not the page, to have an element in view. @type {(pane: Element, element: Element) => void} */
function reveal(pane, element) {
  const [outer, inner] = [pane.getBoundingClientRect(), element.getBoundingClientRect()];
  if (inner.top < outer.top + ROW || inner.bottom > outer.bottom - 2 * ROW) {
    pane.scrollTop += inner.top - outer.top - outer.height / 3;
  }
}

/**
 * The sequence chart of some steps. An arrow goes from the component that acts to each one that it changes.
 * @type {(run: Run, first: number, choose: (step: number) => void) => {parts: SVGElement[], rows: SVGElement[]}}
 */
function chart(run, first, choose) {
  const steps = run.steps.slice(first, first + WINDOW);
  const longest = (/** @type {string[]} */ texts) => CHARACTER * Math.max(...texts.map((text) => text.length));
  const outside = Number(run.steps.some((step) => step.action && step.action.from === null));
  const names = [...(outside ? ["environment"] : []), ...run.lanes];
  const [margin, gap] = [longest(["time", ...steps.map((step) => step.time)]) + 16, Math.max(110, longest(names) + 16)];
  const x = (/** @type {number | null} */ lane) => margin + gap * ((lane ?? -1) + outside + 0.5);
  const left = (/** @type {Step} */ { action }) => (action ? Math.min(x(action.from), ...action.to.map(x)) : x(-outside));
  const width = Math.max(margin + gap * names.length, ...steps.map((step) => left(step) + longest([step.label]) + 16));
  const rows = steps.map((step, at) => {
    const [y, action] = [(at + 0.72) * ROW, step.action];
    const row = svg("g", {}, svg("rect", { y: at * ROW, width: "100%", height: ROW }));
    row.append(svg("text", { x: margin - 8, y: y - 3, "text-anchor": "end", class: "faint" }, step.time));
    row.append(svg("text", { x: left(step) + 9, y: y - (action?.to.length ? 7 : 3), class: action ? "" : "faint" }, step.label));
    if (action) {
      row.append(svg("circle", { cx: x(action.from), cy: action.to.length ? y : y - 7, r: 3.5 }));
      for (const lane of action.to) {
        const back = x(lane) - 9 * Math.sign(x(lane) - x(action.from));
        row.append(svg("path", { d: `M${x(action.from)} ${y}H${x(lane)}` }));
        row.append(svg("polygon", { points: `${x(lane)},${y} ${back},${y - 4} ${back},${y + 4}` }));
      }
    }
    if (first + at === run.loop || first + at + 1 === run.omitted?.before) {
      row.append(svg("path", { d: `M0 ${(at + 1) * ROW}H${width}`, "stroke-dasharray": 5 }));
    }
    row.addEventListener("click", () => choose(first + at));
    return row;
  });
  const [height, style] = [steps.length * ROW, "min-width: 100%"];
  const heads = names.map((name, at) => svg("text", { x: x(at - outside), y: 18, "text-anchor": "middle" }, name));
  const lines = names.map((_, at) => svg("line", { x1: x(at - outside), x2: x(at - outside), y2: height }));
  const lanes = svg("svg", { class: "lanes", width, height: 26, style }, ...heads);
  return { parts: [lanes, svg("svg", { width, height, style }, ...lines, ...rows)], rows };
}

/** Each variable at a step, with its old value if it has just changed. @type {(run: Run, at: number) => HTMLElement} */
function variables(run, at) {
  /** @type {Map<number, string>} */
  const before = new Map();
  run.steps.slice(0, at).forEach((step) => step.changes.forEach(([variable, value]) => before.set(variable, value)));
  const changes = new Map(run.steps[at].changes);
  const rows = run.variables.map((name, variable) => {
    const [old, value] = [before.get(variable), changes.get(variable)];
    const changed = old !== undefined && value !== undefined;
    const cell = html("td", "", changed && html("span", "faint", `${old} → `), value ?? old);
    return html("tr", changed ? "changed" : "", html("td", "", name), cell);
  });
  return html("table", "", ...rows);
}

/** @type {(pane: HTMLElement, caption: HTMLElement, fired: Place | undefined, blamed: Place | null | undefined) => void} */
function showSource(pane, caption, fired, blamed) {
  const place = fired ?? blamed;
  const file = place?.file ?? pane.dataset.file ?? Object.keys(report.sources)[0];
  if (pane.dataset.file !== file) {
    const lines = report.sources[file].split("\n");
    pane.replaceChildren();
    lines.forEach((line, at) => pane.append(html("div", "", html("span", "", String(at + 1)), line)));
    pane.dataset.file = file;
  }
  pane.querySelectorAll(".fired, .blamed").forEach((line) => line.removeAttribute("class"));
  caption.textContent = place?.line ? `${file}, line ${place.line}` : file;
  for (const [style, own] of Object.entries({ blamed, fired })) {
    const line = own?.file === file && own.line && pane.children[own.line - 1];
    if (line) {
      line.className = style;
      reveal(pane, line);
    }
  }
}

/** A run to step through. @type {(run: Run, isFirst: boolean) => HTMLElement} */
function viewer(run, isFirst) {
  const [lanes, values, source] = ["chart", "variables", "source"].map((style) => html("div", `pane ${style}`));
  const [status, caption, last] = [html("span", "status"), html("h4", ""), run.steps.length - 1];
  status.setAttribute("role", "status");
  /** @type {SVGElement[]} */
  let rows = [];
  let [at, first] = [0, 0];
  const go = (/** @type {number} */ wanted) => {
    at = Math.max(0, Math.min(last, wanted));
    if (at < first || at >= first + rows.length) {
      first = Math.max(0, Math.min(at - WINDOW / 2, last + 1 - WINDOW));
      const drawn = chart(run, first, go);
      lanes.replaceChildren(...drawn.parts);
      rows = drawn.rows;
    }
    const { time, label, action } = run.steps[at];
    rows.forEach((row, own) => row.classList.toggle("current", first + own === at));
    reveal(lanes, rows[at - first]);
    values.replaceChildren(variables(run, at));
    values.querySelectorAll(".changed").forEach((row, nth) => nth || reveal(values, row));
    showSource(source, caption, action, at === last ? run.cause : null);
    status.textContent = `step ${at} of ${last}, at time ${time}: ${label}`;
  };
  /** @type {[string, string, string[], () => number][]} */
  const moves = [
    ["⇤", "First step", ["Home"], () => 0],
    ["←", "Previous step", ["ArrowLeft", "k"], () => at - 1],
    ["→", "Next step", ["ArrowRight", "j"], () => at + 1],
    ["⇥", "Last step", ["End"], () => last],
  ];
  const buttons = moves.map(([sign, title, , to]) =>
    Object.assign(html("button", "", sign), { title, ariaLabel: title, onclick: () => go(to()) }),
  );
  const own = (/** @type {string} */ key) => moves.some(([, , keys, to]) => keys.includes(key) && (go(to()), true));
  const where = Object.entries(run.cause?.values ?? {}).map(([term, value]) => `${term} = ${value}`);
  const element = html(
    "div",
    "run",
    html("h3", "", run.title),
    run.summary && html("p", "", ...prose(run.summary)),
    run.cause && html("p", "", html("code", "", run.cause.text), where.length > 0 && " where ", html("code", "", where.join(", "))),
    run.loop !== null && html("p", "", `The steps after step ${run.loop} repeat for ever.`),
    run.omitted && html("p", "", `${run.omitted.steps} steps are left out before step ${run.omitted.before}.`),
    html("div", "controls", ...buttons, status, html("span", "faint", "(keys: ← → Home End)")),
    html(
      "div",
      "panes",
      html("div", "", html("h4", "", "Sequence"), lanes),
      html("div", "", html("h4", "", "Variables"), values, caption, source),
    ),
    picture(run.plot),
  );
  element.tabIndex = 0;
  element.addEventListener("focusin", () => (press = own));
  if (isFirst) press = own;
  // Scrolling needs the panes to be in the page.
  queueMicrotask(() => go(0));
  return element;
}

/** Claims, their steps and their conjuncts. What is not proved starts open. @type {(all: Obligation[]) => Child[]} */
function tree(all) {
  /** @type {(own: Obligation[], key: "claim" | "step", inner: (group: Obligation[]) => Child[]) => Child[]} */
  const branches = (own, key, inner) =>
    [...new Set(own.map((leaf) => leaf[key]))].map((name) => {
      const group = own.filter((leaf) => leaf[key] === name);
      const proved = group.filter((leaf) => leaf.status === "proved").length;
      const count = html("span", proved === group.length ? "proved" : "fails", `${proved} of ${group.length} proved`);
      const branch = html("details", "", html("summary", "", html("code", "", name), " ", count), ...inner(group));
      return Object.assign(branch, { open: key === "claim" || proved < group.length });
    });
  const leaf = (/** @type {Obligation} */ { status, conjunct, solver, message }) => {
    const remark = solver ?? message ?? (status === "proved" && "evident");
    return html("li", "", html("span", status, status), " ", html("code", "", conjunct), remark && html("span", "faint", ` (${remark})`));
  };
  return branches(all, "claim", (claim) => branches(claim, "step", (step) => [html("ul", "", ...step.map(leaf))]));
}

/** @type {(section: Section) => HTMLElement} */
function section({ title, plot, results, runs, obligations }) {
  const heads = html("tr", "", ...["claim", "verdict", "scope", ""].map((head) => html("th", "", head)));
  const row = (/** @type {Result} */ { name, verdict, scope, detail }) =>
    html("tr", "", html("td", "", name), html("td", verdict, verdict), html("td", "", scope), html("td", "", ...prose(detail)));
  const firstRun = report.sections.flatMap((own) => own.runs)[0];
  return html(
    "section",
    "",
    html("h2", "", title),
    results.length > 0 && html("table", "results", heads, ...results.map(row)),
    ...runs.map((run) => viewer(run, run === firstRun)),
    picture(plot),
    obligations.length > 0 && html("div", "obligations", html("h3", "", "Obligations"), ...tree(obligations)),
  );
}

const facts = ["engine", "states", "transitions", "runs", "steps", "seed", "repeat"].filter((key) => key in report);
const warning = (/** @type {Diagnostic} */ { severity, code, message, file, line }) =>
  html("p", "", html("span", severity, `${severity} ${code} `), ...prose(message), file && ` (${file}, line ${line})`);
document.title = `${report.verdict}: ${report.model}`;
document.body.append(
  html("h1", "", `tempo ${report.command}: `, html("span", report.verdict, report.verdict), report.scope && ` (${report.scope})`),
  html("p", "faint", facts.map((key) => `${key}: ${report[key]}`).join(" · ")),
  ...report.diagnostics.map(warning),
  ...report.sections.map(section),
  html("p", "", report.lemmas?.length ? "Lemmas found: " : "", html("code", "", report.lemmas?.join("; "))),
);
document.addEventListener("keydown", (event) => {
  if (!event.altKey && !event.ctrlKey && !event.metaKey && press(event.key)) event.preventDefault();
});
