// Chooses the tags of a trend.

import { ask } from "../dialog.js";
import { div, h } from "../dom.js";
import { t, translate } from "../language.js";
import { tagFinder } from "../pages/tags.js";
import { PAGE_SIZE, empty, searchBox, titled } from "../widgets.js";

export const MAX_PENS = 6;

/** @type {(names: string[], done: (names: string[]) => void) => void} */
export function pickTags(names, done) {
  const [chosen, find] = [new Set(names), tagFinder()];
  const [search, list] = [searchBox(t("Search"), null), div("picker")];
  const row = (/** @type {Tag} */ { tag, description, history }) => {
    const box = h("input", { type: "checkbox", checked: chosen.has(tag) });
    box.oninput = () => {
      box.checked &&= chosen.size < MAX_PENS;
      if (box.checked) chosen.add(tag);
      else chosen.delete(tag);
    };
    const detail = [translate(description), !history && t("live only")].filter(Boolean).join(" · ");
    return h("label", { class: "tick" }, box, titled(tag, detail));
  };
  const rank = (/** @type {Tag} */ tag) => (chosen.has(tag.tag) ? 0 : tag.history ? 1 : 2);
  const fill = () => {
    const rows = find(search.value)
      .sort((a, b) => rank(a) - rank(b))
      .slice(0, PAGE_SIZE)
      .map(row);
    list.replaceChildren(...(rows.length > 0 ? rows : [empty(t("Nothing matches."))]));
  };
  search.oninput = fill;
  fill();
  const summary = () => div("detail", t("{count} of at most {most} chosen", { count: chosen.size, most: MAX_PENS }));
  ask({
    title: t("Choose tags"),
    verb: t("Show"),
    summary,
    fields: [search, list],
    act: async () => done([...chosen]),
  });
}
