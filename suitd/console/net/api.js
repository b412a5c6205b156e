// Calls to the HTTP API.

const DEFAULT_TIMEOUT_S = 15;
const NO_ANSWER = "the server does not answer; check that it is running";

export class ApiError extends Error {
  /** @param {string} message @param {number} status 0 if there was no answer */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** @type {(() => Promise<void>) | null} */
let signIn = null;

/** @param {() => Promise<void>} handler resolves once there is a session; the refused calls are then repeated */
export function onUnauthorized(handler) {
  signIn = handler;
}

/**
 * A tag for routes that percent-encodes each value: route`subjects/${name}`.
 * @param {TemplateStringsArray} parts @param {string[]} values
 */
export function route(parts, ...values) {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

/** @param {string} path */
export function apiUrl(path) {
  return new URL(`api/v1/${path}`, document.baseURI);
}

/** @typedef {{timeoutS?: number, signal?: AbortSignal}} CallOptions */

/**
 * @param {string} method @param {string} path @param {object} [body] a Blob is sent as it is, all else as JSON
 * @param {CallOptions} options
 * @returns {Promise<{body: Blob, headers: Headers}>}
 */
export async function request(method, path, body, options = {}) {
  const timeout = AbortSignal.timeout(1000 * (options.timeoutS ?? DEFAULT_TIMEOUT_S));
  const signal = options.signal ? AbortSignal.any([timeout, options.signal]) : timeout;
  const json = body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const content = body instanceof Blob ? { body } : json;
  let response;
  try {
    response = await fetch(apiUrl(path), { method, signal, cache: "no-store", ...content });
    if (response.ok) return { body: await response.blob(), headers: response.headers };
  } catch {
    throw new ApiError(NO_ANSWER, 0);
  }
  if (response.status === 401 && signIn && path !== "session") {
    await signIn();
    return request(method, path, body, options);
  }
  const refusal = await response.json().catch(() => null);
  throw new ApiError(refusal?.error ?? `the server answered ${response.status}`, response.status);
}

/**
 * @param {string} method @param {string} path @param {object} [body] @param {CallOptions} options
 * @returns {Promise<any>} the answer's JSON
 */
export async function call(method, path, body, options = {}) {
  const answer = await request(method, path, body, options);
  try {
    return JSON.parse(await answer.body.text());
  } catch {
    throw new ApiError(NO_ANSWER, 0);
  }
}

/** For what is asked again anyway: null if it fails. @param {string} path @returns {Promise<any>} */
export async function tryGet(path) {
  try {
    return await call("GET", path);
  } catch (error) {
    if (error instanceof ApiError) return null;
    throw error;
  }
}
