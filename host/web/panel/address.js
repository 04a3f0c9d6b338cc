// The address names the page on screen, and holds its settings.

import { encode } from "./api.js";

/** @import { Query } from "./api.js" */

let shown = "";

/** @type {(page: string, query?: Query) => string} */
export const address = (page, query = {}) => `#/${page}${encode(query)}`;

/** Notes that the page on screen is the one for the present address. */
export const arrive = () => void (shown = location.hash);

/**
 * Keeps a page's settings in the address, for a bookmark or a change of language.
 * @type {(page: string, query: Query) => void}
 */
export function remember(page, query) {
  // A link changes the address a moment before it changes the page, and the old page must not change it back.
  if (location.hash !== shown) return;
  history.replaceState(null, "", address(page, query));
  arrive();
}
