// The view, and its place in the page's address, so that a link or a reload gives the same.

export const OF_A_JOB = {
  key: null, of: null, metric: null, start: null, search: "", sort: "events", ascending: false, offset: 0,
};
const USUAL = { job: null, ...OF_A_JOB, window: "closed", range: null, to: null, all: false };

/** What is malformed is left at its default. */
export function readView() {
  const given = new URLSearchParams(location.hash.slice(1));
  const text = (name, form = /^/) => (given.has(name) && form.test(given.get(name)) ? given.get(name) : USUAL[name]);
  const whole = (name, form = /^-?[0-9]{1,16}$/) => (form.test(given.get(name)) ? Number(given.get(name)) : USUAL[name]);
  return {
    job: text("job"),
    key: text("key", /^[0-9a-f]{1,16}$/),
    // The key's fields, as FIELD=VALUE. A range needs them, for its key may have no recent window.
    of: given.has("of") ? given.getAll("of") : null,
    all: given.get("all") === "true",
    metric: text("metric"),
    start: whole("start"),
    range: text("range", /^[0-9]{1,9}(ms|[smhdw]|mo)$/),
    to: whole("to"),
    window: text("window", /^open$/),
    search: text("search").slice(0, 200),
    sort: text("sort", /^(key|metric:.+)$/),
    ascending: given.get("ascending") === "true",
    offset: whole("offset", /^[0-9]{1,9}$/),
  };
}

export function writeView(view) {
  const link = new URLSearchParams();
  for (const [name, usual] of Object.entries(USUAL)) {
    if (view[name] !== usual) for (const value of [view[name]].flat()) link.append(name, value);
  }
  if (location.hash.slice(1) !== `${link}`) location.replace(`#${link}`);
}
