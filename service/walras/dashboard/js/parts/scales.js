/** Map `values` to 0..1, with round ticks. `unit` makes them round in GiB, say; `tight` adds no margin. */
export function scaleFor(values, { unit = 1, ticks = 4, tight = false } = {}) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (high - low <= 1e-9 * Math.abs(high)) {
    const margin = Math.abs(high) / 10 || unit;
    [low, high] = [low >= 0 ? Math.max(low - margin, 0) : low - margin, high + margin];
  }
  const step = roundStep((high - low) / unit / ticks) * unit;
  if (!tight) [low, high] = [Math.floor(low / step + 1e-9) * step, Math.ceil(high / step - 1e-9) * step];
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return {
    low,
    high,
    ticks: Array.from({ length }, (_, place) => (first + place) * step),
    share: (value) => (value - low) / (high - low),
  };
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
}
