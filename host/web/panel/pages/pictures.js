// Hosts the integrator's process pictures.

import { address } from "../address.js";
import { describe, get } from "../api.js";
import { div, update } from "../dom.js";
import { on } from "../events.js";
import { translate } from "../language.js";
import { live, watch } from "../live.js";
import { mountPicture } from "../picture.js";
import { may, station } from "../station.js";
import { formatReading, notice, tabs } from "../widgets.js";
import { askSet, confirmWrite } from "../writing.js";

/** @param {string} name */
const link = (name) => address("pictures", { name });

/** @type {Page} */
export function picturesPage(host, parameters, signal) {
  const [choice, frame] = [div("choice"), div("frame")];
  host.append(choice, frame);
  /** @type {ReturnType<typeof mountPicture> | null} */
  let picture = null;
  let loads = 0;

  async function load() {
    const { pictures } = station;
    const { name = "" } = pictures.find((it) => it.name === parameters.get("name")) ?? pictures[0] ?? {};
    update(
      choice,
      pictures.length > 1 &&
        tabs(
          pictures.map((it) => [it.name, translate(it.title)]),
          name,
          link,
        ),
    );
    const turn = ++loads;
    const isWanted = () => turn === loads && !signal.aborted;
    try {
      /** @type {Parameters<typeof mountPicture>[1]} */
      const tree = await get("picture", { name });
      if (!isWanted()) return;
      const canvas = div("canvas");
      frame.replaceChildren(canvas);
      picture = mountPicture(canvas, tree, {
        translate,
        format: formatReading,
        mayWrite: may("operator"),
        write: confirmWrite,
        edit: askSet,
      });
      watch(picture.tags, { picture: name });
      picture.update([...live.values.values()]);
      picture.setLive(live.link === "live");
    } catch (error) {
      if (!isWanted()) return;
      picture = null;
      frame.replaceChildren(div("", notice(describe(error))));
    }
  }

  on("values", () => picture?.update(live.changes), signal);
  on("link", () => (picture ? picture.setLive(live.link === "live") : live.link === "live" && load()), signal);
  on("plan", load, signal);
  void load();
}
