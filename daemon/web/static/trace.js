// A day of one quantity in bounded memory: the older the rows, the more are merged. Their extremes are kept.

export const DAY = 86_400;
const DETAIL = 250; // a row may cover 1/DETAIL of its age
const THIN_EVERY = 200;
const MAX_ROWS = 4000;
const STEP_BACK = 5; // s

export class Trace {
  /** Oldest first. `mean` is null for a fault. The next row is joined to this one only within `reach` seconds. */
  rows = [];
  #added = 0;

  add(time, value, reach) {
    const last = this.rows.at(-1)?.time ?? -Infinity;
    if (time < last - STEP_BACK) this.rows = this.rows.filter((row) => row.time < time); // the bench's clock was set
    else if (time <= last) return;
    this.rows.push({ time, mean: value, low: value, high: value, reach });
    if (++this.#added % THIN_EVERY === 0) this.#thin();
  }

  /** Replaces a span with the journal's rows. */
  fill(from, until, rows) {
    const others = this.rows.filter((row) => row.time < from || row.time > until);
    this.rows = [...others, ...rows].sort((a, b) => a.time - b.time);
    this.#thin();
  }

  /** Times, means, lows and highs from a time on, with a null in each gap. */
  columns(from) {
    const columns = [[], [], [], []];
    const push = (...values) => values.forEach((value, index) => columns[index].push(value));
    let before = null;
    for (const row of this.rows) {
      if (row.time < from) continue;
      if (before && row.time - before.time > before.reach) push((row.time + before.time) / 2, null, null, null);
      push(row.time, row.mean, row.low, row.high);
      before = row;
    }
    return columns;
  }

  #thin() {
    const now = this.rows.at(-1)?.time;
    const kept = [];
    for (const row of this.rows.filter(({ time }) => time >= now - DAY)) {
      const last = kept.at(-1);
      if (last && row.time - last.time < (now - row.time) / DETAIL) merge(last, row);
      else kept.push(row);
    }
    this.rows = kept.slice(-MAX_ROWS);
  }
}

function merge(row, next) {
  row.reach = next.time + next.reach - row.time;
  if (next.mean === null) return;
  const [own, added] = [row.mean === null ? 0 : (row.count ?? 1), next.count ?? 1];
  row.mean = ((row.mean ?? 0) * own + next.mean * added) / (own + added);
  row.low = Math.min(row.low ?? Infinity, next.low);
  row.high = Math.max(row.high ?? -Infinity, next.high);
  row.count = own + added;
}
