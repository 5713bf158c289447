/** A mean with its 95% confidence interval. */
export interface Estimate {
  readonly mean: number;
  readonly low: number;
  readonly high: number;
}

/** Of ratios, for which a half and a double must cancel. Unlike a median, it counts a cost that falls on few rounds. */
export function geometricMean(ratios: readonly number[]): Estimate {
  const logs = ratios.map(Math.log);
  const mean = sum(logs) / logs.length;
  const freedom = logs.length - 1;
  const standardError = Math.sqrt(sum(logs.map((log) => (log - mean) ** 2)) / freedom / logs.length);
  // Student's t for 97.5%, by the first terms of its series (Abramowitz and Stegun 26.7.5).
  const margin = (1.96 + 2.372 / freedom + 2.823 / freedom ** 2) * standardError;
  return { mean: Math.exp(mean), low: Math.exp(mean - margin), high: Math.exp(mean + margin) };
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
