// Anybody on the broker may publish anything, so every field is read through one of these.

export const number = (value) => (Number.isFinite(value) ? value : null);
export const text = (value) => (typeof value === "string" ? value.slice(0, 2000) : "");
export const list = (value) => (Array.isArray(value) ? value : []);
export const table = (value) => (value && typeof value === "object" && !Array.isArray(value) ? value : {});

/** RFC 3339 as seconds since the epoch, or null. */
export const moment = (value) => number(Date.parse(text(value)) / 1000);

/** Seconds on a clock that nobody sets. */
export const steady = () => performance.now() / 1000;
