// One input of a design. The page holds each value as a number: a label's place, or a date's seconds since 1970.

import { Axis, extent, format, formatDate } from "./axes.js";

export const STEPS = 200; // Of a slider.

export class Input {
  constructor(design, model, index) {
    this.index = index;
    this.name = design.inputs[index];
    this.range = design.ranges[index];
    this.labels = Object.hasOwn(design.categories, this.name) ? design.categories[this.name] : null;
    this.dates = design.dates.includes(this.name);
    this.whole = design.integers.includes(this.name);
    this.log = model?.input_scales[index] === "log" && !this.dates;
    this.importance = model?.importance[index];
    this.axis = new Axis(this.name, this.range, this);
  }

  /** Its axis, widened if need be to hold some values. */
  axisWith(values) {
    return new Axis(this.name, extent([...this.range, ...values]), this);
  }

  /** A short value near that share of its range. */
  near(share) {
    const { axis } = this;
    const exact = axis.valueAt(share);
    const step = axis.valueAt(share + 1 / STEPS) - exact;
    let value = Number(format(exact, step));
    if (this.labels || this.whole) value = Math.round(exact);
    if (this.dates) {
      const unit = [86400, 60].find(seconds => step >= seconds / 4) ?? 1;
      value = Math.round(exact / unit) * unit;
    }
    return Math.min(Math.max(value, this.range[0]), this.range[1]);
  }

  /** As the server takes it. */
  spell(value) {
    if (this.labels) return this.labels[value];
    return this.dates ? new Date(1000 * value).toISOString() : value;
  }

  /** As a person reads it. */
  show(value) {
    if (this.labels) return this.labels[value];
    if (this.dates) return formatDate(Math.round(value));
    const finest = this.axis.log ? value : this.axis.high - this.axis.low;
    return format(value, Math.abs(finest) / 1e5);
  }

  /** From what the server or a person wrote. NaN if it is no such value. */
  read(written) {
    if (typeof written === "number") return written;
    if (this.labels) {
      const unguarded = written.replace(/^'/, ""); // CSV puts an apostrophe before what looks like a formula.
      return this.labels.indexOf(this.labels.includes(written) ? written : unguarded);
    }
    const text = written.trim();
    if (!this.dates) return text ? Number(text) : NaN;
    const [, day, time = "00:00", zone = "Z"] = /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|[+-][\d:]+)?)?$/.exec(text) ?? [];
    return day ? Date.parse(`${day}T${time}${zone}`) / 1000 : NaN;
  }
}
