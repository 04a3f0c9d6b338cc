// The panel's own words, and the station's texts, in the chosen language.

import { emit } from "./events.js";
import { PHRASES, RUNTIME_TEXTS } from "./phrases.js";
import { translator } from "./templates.js";

export const LANGUAGES = { en: "English", de: "Deutsch", hr: "Hrvatski" };
const STORED = "bumpless.language";

/** A kiosk browser may forbid storage; the choice then lasts until the page is loaded again. */
const storage = (() => {
  try {
    return localStorage;
  } catch {
    return null;
  }
})();

const preferred = [storage?.getItem(STORED), ...navigator.languages.map((name) => name.slice(0, 2))];
export let language = preferred.find((name) => name && Object.hasOwn(LANGUAGES, name)) ?? "en";

export const decimalMark = () => (language === "en" ? "." : ",");

/** @type {Panel["translations"]} */
let translations = {};
let translateText = (/** @type {string} */ text) => text;

/** @param {string[] | undefined} phrase */
const pick = (phrase) => phrase?.[["de", "hr"].indexOf(language)];

/** @param {Panel["translations"]} all */
export function setTranslations(all) {
  translations = all;
  const runtime = Object.entries(RUNTIME_TEXTS).map(([text, phrase]) => [text, pick(phrase) ?? text]);
  translateText = translator({ ...Object.fromEntries(runtime), ...all[language] }, decimalMark());
}

/** @param {string} name */
export function setLanguage(name) {
  language = name;
  storage?.setItem(STORED, name);
  setTranslations(translations);
  emit("language");
}

/** @param {string} name A word of the API, such as a state. One that the panel does not know stays as it is. */
export const word = (name) => pick(/** @type {Record<string, string[]>} */ (PHRASES)[name]) ?? name;

/**
 * @param {keyof typeof PHRASES} phrase
 * @param {Record<string, string | number>} values For its placeholders.
 */
export const t = (phrase, values = {}) => word(phrase).replace(/\{(\w+)\}/g, (_, name) => String(values[name]));

/** @param {string} text One of the station's own. */
export const translate = (text) => translateText(text);
