// The service's public API. Paths are relative to this file, so they also work under a proxy's prefix.

export const SERVICE_URL = new URL("..", import.meta.url).href.slice(0, -1);
const KEY_ITEM = "cellswap-key";
const TIMEOUT_MS = 10_000;
/** For replies that grow with the network and its history. */
export const LONG_TIMEOUT_MS = 60_000;

/** A reply other than 2xx. */
export class Refusal extends Error {
  constructor(status, detail) {
    super(detail ?? `The service answered with status ${status}.`);
    this.status = status;
  }
}

export const hasKey = () => sessionStorage.getItem(KEY_ITEM) !== null;
export const setKey = (key) => sessionStorage.setItem(KEY_ITEM, key);
export const networkPath = (id) => `v1/networks/${encodeURIComponent(id)}`;

/** The wait before asking again, so that watching takes little of the time of a service that is deciding. */
export const restAfter = (tookMs) => Math.min(10 * tookMs, 15_000);

export function explain(error) {
  return error instanceof Refusal ? error.message : "The service does not answer.";
}

export async function request(path, query, accept, signal) {
  const headers = { Accept: accept };
  if (hasKey()) headers.Authorization = `Bearer ${sessionStorage.getItem(KEY_ITEM)}`;
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined);
  const search = given.length ? `?${new URLSearchParams(given)}` : "";
  const response = await fetch(`${SERVICE_URL}/${path}${search}`, { headers, signal, cache: "no-store" });
  if (response.ok) return response;
  const problem = await response.json().catch(() => null); // A proxy's error page is not JSON.
  throw new Refusal(response.status, problem?.detail);
}

export async function getJson(path, query = {}, timeoutMs = TIMEOUT_MS) {
  return (await request(path, query, "application/json", AbortSignal.timeout(timeoutMs))).json();
}

export function getCsv(path, query) {
  return request(path, query, "text/csv", AbortSignal.timeout(LONG_TIMEOUT_MS));
}

export async function listNetworks() {
  const ids = [];
  let after = null;
  do {
    const page = await getJson("v1/networks", { after, limit: 1000 });
    ids.push(...page.items.map((item) => item.id));
    after = page.next_after;
  } while (after !== null);
  return ids;
}
