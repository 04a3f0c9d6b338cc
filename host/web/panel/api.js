// Requests to the station.

import { emit } from "./events.js";
import { t } from "./language.js";

/** The station has answered, with no. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @typedef {Record<string, string | number | boolean | string[] | null | undefined>} Query */

/** @param {Query} query Empty values are left out, and a list repeats its key. */
export function encode(query) {
  const pairs = Object.entries(query).flatMap(([key, value]) => [value].flat().map((one) => [key, String(one || "")]));
  const text = new URLSearchParams(pairs.filter(([, value]) => value)).toString();
  return text && `?${text}`;
}

/** @type {(route: string, options: RequestInit) => Promise<Response>} */
export async function request(route, options) {
  const response = await fetch(`api/${route}`, { cache: "no-store", ...options });
  if (response.ok) return response;
  if (response.status === 401 && route !== "login") emit("session");
  const failure = await response.json().catch(() => ({}));
  throw new Refusal(response.status, failure.error ?? `${response.status} ${response.statusText}`);
}

/**
 * @template T
 * @param {string} route
 * @param {Query} query
 * @returns {Promise<T>}
 */
export async function get(route, query = {}, seconds = 30) {
  return (await request(route + encode(query), { signal: AbortSignal.timeout(seconds * 1000) })).json();
}

/**
 * @template T
 * @param {string} route
 * @param {object} body
 * @returns {Promise<T>}
 */
export async function post(route, body, signal = AbortSignal.timeout(30_000)) {
  const headers = { "content-type": "application/json" };
  try {
    return await (await request(route, { method: "POST", headers, body: JSON.stringify(body), signal })).json();
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Error(t("The station has not answered. Check whether this was carried out."), { cause: error });
  }
}

/** @param {unknown} error */
export function describe(error) {
  const isSilence = error instanceof TypeError || error instanceof DOMException;
  return error instanceof Error && !isSilence ? error.message : t("The station does not answer.");
}

/**
 * Runs `work` now, and again a while after each end, but not in a hidden tab. Runs never overlap, so a slow station
 * gets fewer requests. The result asks for a run at once.
 * @param {number} seconds
 * @param {AbortSignal} signal
 * @param {() => Promise<void>} work
 * @param {(error: unknown) => void} failed
 */
export function poll(seconds, signal, work, failed) {
  let [timer, isBusy, isOwed] = [0, false, false];
  const run = async () => {
    clearTimeout(timer);
    if (signal.aborted || document.hidden) return;
    isOwed = isBusy;
    if (isBusy) return;
    isBusy = true;
    await work().catch((error) => signal.aborted || failed(error));
    isBusy = false;
    timer = setTimeout(run, isOwed ? 100 : seconds * 1000);
  };
  document.addEventListener("visibilitychange", run, { signal });
  void run();
  return () => void run();
}
