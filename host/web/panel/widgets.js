// The parts that pages are made of.

import { div, h, span } from "./dom.js";
import { number, quantity } from "./format.js";
import { icon } from "./icons.js";
import { t, word } from "./language.js";
import { live } from "./live.js";
import { station } from "./station.js";

/** @import { Attributes, Child } from "./dom.js" */
/** @import { Icon } from "./icons.js" */

export const PAGE_SIZE = 50;

/** @type {(label: string, onclick: () => unknown, attributes?: Attributes) => HTMLButtonElement} */
export const button = (label, onclick, attributes) => h("button", { type: "button", onclick, ...attributes }, label);

/** @type {(name: Icon, label: string, onclick: () => unknown, attributes?: Attributes) => HTMLButtonElement} */
export const iconButton = (name, label, onclick, attributes) =>
  h(
    "button",
    { type: "button", class: "square", title: label, "aria-label": label, onclick, ...attributes },
    icon(name),
  );

/**
 * A button that acts on the station, and so works only while the screen is live. The second click of a double
 * one is ignored, since it would hit whatever has taken the button's place, such as the next alarm's.
 * One that asks no question names its subject in `data-acts-on`, for steady.js.
 * @type {typeof button}
 */
export const command = (label, onclick, attributes) =>
  button(label, onclick, {
    "data-key": label,
    ...attributes,
    onclick: (/** @type {MouseEvent & { currentTarget: Element }} */ { detail, currentTarget }) => {
      if (detail <= 1 && !currentTarget.ariaDisabled) onclick();
    },
    disabled: live.link !== "live" || attributes?.disabled,
  });

/** @type {(label: string, control: HTMLElement) => HTMLElement} */
export const field = (label, control) => h("label", { class: "field" }, span("", label), control);

/** @type {(label: string, box: HTMLElement) => HTMLElement} */
export const tick = (label, box) => h("label", { class: "tick", "data-key": label }, box, label);

/** @type {(options: [string | number, string][], chosen: unknown, attributes?: Attributes) => HTMLSelectElement} */
export const select = (options, chosen, attributes = {}) =>
  h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );

/** @type {(label: string, value: string | null) => HTMLInputElement} */
export const searchBox = (label, value) =>
  h("input", {
    type: "search",
    value,
    placeholder: label,
    "aria-label": label,
    autocapitalize: "off",
    spellcheck: "false",
  });

/** @type {(names: [string, string][], chosen: string, link: (name: string) => string) => HTMLElement} */
export const tabs = (names, chosen, link) =>
  div(
    "tabs",
    names.map(([name, label]) => h("a", { href: link(name), "aria-current": name === chosen && "true" }, label)),
  );

/** @type {(title: string, ...children: (Child | Child[])[]) => HTMLElement} */
export const card = (title, ...children) =>
  h("section", { class: "card", "data-key": title }, h("h2", {}, title), ...children);

/** @param {string} text */
export const empty = (text) => h("p", { class: "empty" }, text);

/** @param {string | null | undefined} text Something that is wrong. */
export const notice = (text) => !!text && h("p", { class: "notice", role: "alert" }, icon("warning"), span("", text));

/** @type {(look: "bad" | "forced" | "warn", text: string) => HTMLElement} */
export const badge = (look, text) =>
  span(`badge ${look}`, icon(/** @type {const} */ ({ bad: "cross", forced: "lock", warn: "warning" })[look]), text);

/** @type {(name: Child, detail: Child) => HTMLElement} */
export const titled = (name, detail) => div("", div("name", name), !!detail && div("detail", detail));

/**
 * A table that a phone shows as a stack of rows.
 * @template T
 * @param {T[]} rows
 * @param {(row: T) => Attributes} attributesOf Its `data-key`, at least.
 * @param {([heading: string, look: string, cell: (row: T) => Child | Child[]] | false)[]} columns
 */
export function table(rows, attributesOf, columns) {
  const shown = columns.filter((column) => column !== false);
  const cells = (/** @type {T} */ row) =>
    shown.map(([heading, look, cell]) => h("td", { class: look, "data-label": heading }, cell(row)));
  return h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        shown.map(([heading, look]) => h("th", { class: look, scope: "col" }, heading)),
      ),
    ),
    h(
      "tbody",
      {},
      rows.map((row) => h("tr", attributesOf(row), cells(row))),
    ),
  );
}

/** @param {{ name: string }} row */
export const byName = ({ name }) => ({ "data-key": name });

/**
 * One page of a long list, and the buttons that turn it.
 * @template T
 * @param {T[]} all
 * @param {number} wanted
 * @param {(page: number) => void} turn
 */
export function paged(all, wanted, turn) {
  const last = Math.max(0, Math.ceil(all.length / PAGE_SIZE) - 1);
  const page = Math.max(0, Math.min(wanted, last));
  const rows = all.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE);
  const range = { from: page * PAGE_SIZE + 1, to: page * PAGE_SIZE + rows.length, count: all.length };
  const pager = last > 0 && [
    span("detail", t("{from}–{to} of {count}", range)),
    iconButton("previous", t("Previous page"), () => turn(page - 1), { disabled: page === 0 }),
    iconButton("next", t("Next page"), () => turn(page + 1), { disabled: page === last }),
  ];
  return { rows, pager };
}

/** @type {(reading: TagReading, decimals?: number | null) => string} */
export const formatReading = (reading, decimals) =>
  quantity(reading.value, station.tags.get(reading.tag) ?? reading, (value) => number(value, decimals));

/** @param {string} name A watched tag's value and quality. An invalid one shows no number at all. */
export function liveValue(name) {
  const reading = live.values.get(name);
  if (!reading) return span("reading", span("value", "…"));
  const flags = reading.quality.map((flag) =>
    badge(flag === "forced" ? flag : flag === "out-of-range" ? "warn" : "bad", word(flag)),
  );
  const isInvalid = reading.quality.includes("invalid");
  const look = reading.good ? "" : isInvalid ? " invalid" : " stale";
  return span("reading", flags, span(`value${look}`, isInvalid ? "???" : formatReading(reading)));
}
