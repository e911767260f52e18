import type { Attempt } from '../../model/records';
import { dollars } from '../../model/text';

export const capitalised = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);

export function moment(at: unknown): string {
  const date = new Date(String(at));
  return Number.isNaN(date.getTime()) ? '' : date.toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' });
}

export function minutes(count: number): string {
  return count < 90 ? `${Math.round(count)} min` : `${Math.round(count / 6) / 10} h`;
}

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });

/** Each is absent if no executor reported it. */
export function usageOf(attempts: Attempt[]): { tokens?: string; cost?: string } {
  const sum = (pick: (attempt: Attempt) => number | undefined): number | undefined => {
    const known = attempts.flatMap((attempt) => pick(attempt) ?? []);
    return known.length > 0 ? known.reduce((total, value) => total + Number(value), 0) : undefined;
  };
  const [input, output = 0] = [sum(({ tokens }) => tokens?.input), sum(({ tokens }) => tokens?.output)];
  const cost = sum(({ cost_usd }) => cost_usd);
  return {
    tokens: input === undefined ? undefined : `${compact.format(input)} in · ${compact.format(output)} out`,
    cost: cost === undefined ? undefined : dollars(cost),
  };
}
