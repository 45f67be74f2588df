// Axes that are linear, logarithmic, of dates or of labels. An axis turns a value into its share of the way along.

const DAY = 86400;
const YEAR = 365.25 * DAY;

export function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

/** A number with enough digits to tell apart values that are `step` from each other. */
export function format(value, step = Math.abs(value) / 100) {
  if (value === 0 || !Number.isFinite(value)) return String(value);
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step || 1e-300)) + 1;
  const rounded = Number(value.toPrecision(Math.min(Math.max(digits, 1), 15)));
  const plain = String(rounded);
  const exponent = rounded.toExponential();
  return plain.length > exponent.length + 1 ? exponent : plain;
}

/** Seconds since 1970 as ISO text in UTC, with no more of the time than it needs. */
export function formatDate(seconds) {
  return new Date(1000 * seconds).toISOString().replace(/(T00:00:00|:00)?\.000Z$|Z$/, "");
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// Each of these gives up to about `most` pairs of a value and its text.

function linearTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find(factor => (high - low) / (power * factor) <= most);
  return multiples(low, high, step).map(value => [value, format(value, step)]);
}

function logTicks(low, high, most) {
  const decades = Math.log10(high / low);
  if (decades < 0.8) return linearTicks(low, high, most);
  const factors = 3 * decades <= most + 1 ? [1, 2, 5] : 2 * decades <= most + 1 ? [1, 3] : [1];
  const powers = multiples(Math.log10(low) - 1, Math.log10(high), Math.ceil(decades / most));
  const values = powers.flatMap(power => factors.map(factor => factor * 10 ** power));
  return values.filter(value => value >= low && value <= high).map(value => [value, format(value)]);
}

function dateTicks(low, high, most) {
  const least = (high - low) / Math.min(most, 5);
  const step = [1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, DAY, 2 * DAY, 7 * DAY, 14 * DAY].find(s => s >= least);
  if (step) {
    const text = value => (value % DAY ? formatDate(value).slice(11) : formatDate(value));
    return multiples(low, high, step).map(value => [value, text(value)]);
  }
  const months = [1, 2, 3, 6].find(count => count * YEAR / 12 >= least) ?? 12 * Math.ceil(least / YEAR);
  const starts = multiples(12 * low / YEAR - 1, 12 * high / YEAR + 1, months).map(m => Date.UTC(1970, m) / 1000);
  const inside = starts.filter(value => value >= low && value <= high);
  return inside.map(value => [value, formatDate(value).slice(0, months < 12 ? 7 : 4)]);
}

export class Axis {
  /** Along an axis of labels, a value is a label's place. A range with no width is given one. */
  constructor(title, [low, high], { log = false, dates = false, labels = null } = {}) {
    if (labels) {
      [low, high] = [-0.5, labels.length - 0.5];
    } else if (!(high - low > 1e-12 * Math.abs(high))) {
      const room = dates ? DAY : Math.abs(low) / 2 || 0.5;
      [low, high] = [low - room, high + room];
    }
    Object.assign(this, { title, low, high, dates, labels, log: log && low > 0 });
  }

  shareOf(value) {
    if (this.log) return Math.log(value / this.low) / Math.log(this.high / this.low);
    return (value - this.low) / (this.high - this.low);
  }

  valueAt(share) {
    if (this.log) return this.low * (this.high / this.low) ** share;
    return this.low * (1 - share) + this.high * share;
  }

  /** Every label's place, or else the middles of `count` equal parts. */
  cells(count) {
    if (this.labels) return [...this.labels.keys()];
    return Array.from({ length: count }, (_, i) => this.valueAt((i + 0.5) / count));
  }

  ticks(most) {
    if (this.labels) {
      const every = Math.ceil(this.labels.length / (2 * most));
      return [...this.labels.entries()].filter(([place]) => place % every === 0);
    }
    if (this.dates) return dateTicks(this.low, this.high, most);
    return (this.log ? logTicks : linearTicks)(this.low, this.high, most);
  }
}
