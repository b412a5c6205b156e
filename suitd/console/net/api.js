// Calls to the HTTP API.

const DEFAULT_TIMEOUT_S = 15;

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

/**
 * @param {string} method @param {string} path @param {object} [body]
 * @param {{timeoutS?: number, signal?: AbortSignal}} options
 * @returns {Promise<any>} the answer's JSON
 */
export async function call(method, path, body, options = {}) {
  const timeout = AbortSignal.timeout(1000 * (options.timeoutS ?? DEFAULT_TIMEOUT_S));
  const signal = options.signal ? AbortSignal.any([timeout, options.signal]) : timeout;
  const content = body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  let response;
  let answer;
  try {
    response = await fetch(apiUrl(path), { method, signal, cache: "no-store", ...content });
    answer = await response.json();
  } catch {
    if (!response || response.ok) throw new ApiError("the server does not answer; check that it is running", 0);
  }
  if (response.status === 401 && signIn && path !== "session") {
    await signIn();
    return call(method, path, body, options);
  }
  if (!response.ok) throw new ApiError(answer?.error ?? `the server answered ${response.status}`, response.status);
  return answer;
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
