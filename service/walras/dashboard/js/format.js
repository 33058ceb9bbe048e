// Numbers as people read them, in the same units as the service's own sentences.

const BYTE_UNITS = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
export const GIB = 2 ** 30;
const formats = new Map();

export const UNKNOWN = "–";

export const countsBytes = (resource) => /^((.*-)?memory|ephemeral-storage|hugepages-.*)$/.test(resource);

function formatted(value, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", options));
  return formats.get(key).format(value).replace("-", "−");
}

export function number(value, digits = 3) {
  if (value === null) return UNKNOWN;
  if (value === 0) return "0";
  const magnitude = Math.abs(value);
  if (magnitude >= 1e15 || magnitude < 1e-5)
    return value.toExponential(Math.min(digits - 1, 1)).replace(/^-/, "−");
  if (magnitude >= 1e6) return formatted(value, { notation: "compact", maximumSignificantDigits: digits });
  return formatted(
    value,
    magnitude >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits },
  );
}

/** In full, as on an invoice; but a pool that has run for minutes must not read as all zeros. */
export const hours = (value) =>
  value >= 1
    ? formatted(value, { minimumFractionDigits: 1, maximumFractionDigits: 1 })
    : number(value < 1e-4 ? 0 : value, 2);

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export const count = (value) => formatted(value, {});
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share, digits = 3) => (share === null ? UNKNOWN : `${number(100 * share, digits)}%`);

/** A ratio as a difference: 1.12 is +12.0%. */
export function gain(ratio, minimumFractionDigits = 1) {
  if (ratio === null) return UNKNOWN;
  if (Math.abs(ratio) >= 100) return `×${number(ratio)}`;
  const options = {
    style: "percent",
    signDisplay: "exceptZero",
    minimumFractionDigits,
    maximumFractionDigits: 1,
  };
  return formatted(ratio - 1, options);
}

export const interval = ({ low, high }, format) =>
  low === null || format(low) === format(high) ? "" : `${format(low)} to ${format(high)}`;

/** The unit that suits an amount, such as GiB, and its size. */
export function scaleOf(resource, amount) {
  if (!countsBytes(resource)) return { size: 1, name: "" };
  const power = Math.min(Math.floor(Math.log2(Math.max(amount, 1)) / 10), BYTE_UNITS.length - 1);
  return { size: 1024 ** power, name: BYTE_UNITS[power] };
}

export function size(resource, amount, digits = 3) {
  if (amount === null || amount === 0) return number(amount);
  const scale = scaleOf(resource, amount);
  return `${number(amount / scale.size, digits)} ${scale.name}`.trim();
}

/** What a figure per `unit` is quoted for. Nobody thinks in prices per byte. */
export function quote(resource, unit) {
  const amount = countsBytes(resource) && unit === 1 ? GIB : unit;
  return {
    factor: amount / unit,
    per: amount === 1 ? "each" : `per ${size(resource, amount).replace(/^1 /, "")}`,
  };
}

/** What `resource` trades for, as in "1 a100 = 2.4 l4", given each resource's price per `unit`. */
export function exchangeRate(resource, resources) {
  const everyday = (name) => (countsBytes(name) ? GIB : 1);
  const worth = (name) => (resources[name].price / resources[name].unit) * everyday(name);
  if (resources[resource].price === null) return UNKNOWN;
  const scarce = Object.keys(resources).filter((name) => worth(name) > 1e-12);
  if (!scarce.includes(resource)) return "free";
  const others = scarce.filter((name) => name !== resource);
  const yardstick = others.find((name) => !countsBytes(name)) ?? others[0];
  if (!yardstick) return "nothing else is scarce";
  const [dear, cheap] = [resource, yardstick].sort((one, other) => worth(other) - worth(one));
  const amount = (name, multiple) => `${size(name, multiple * everyday(name), 2)} ${name}`;
  return `${amount(dear, 1)} = ${amount(cheap, worth(dear) / worth(cheap))}`;
}

/** A balance of credit: how long the whole quota could be paid for. */
export function credit(epochs, period) {
  if (epochs === null) return UNKNOWN;
  if (Math.abs(epochs) < 0.005) return "0";
  const length = period ? duration(Math.abs(epochs) * period) : `${number(Math.abs(epochs), 2)} epochs`;
  return `${epochs > 0 ? "+" : "−"}${length}`;
}

export function duration(seconds) {
  for (const [length, unit] of [
    [86400, "days"],
    [3600, "h"],
    [60, "min"],
  ]) {
    if (seconds >= 2 * length) return `${Math.round(seconds / length)} ${unit}`;
  }
  return `${number(seconds)} s`;
}

export const ago = (seconds) => (seconds < 2 ? "just now" : `${duration(Math.round(seconds))} ago`);
