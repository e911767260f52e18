// Users' text stays text: these helpers keep it from acting on a terminal or breaking a line.

// eslint-disable-next-line no-control-regex
const CONTROLS = /[\u0000-\u0008\u000b-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;

/** Keeps newlines and tabs; every other control character becomes a visible mark. */
export function printable(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(CONTROLS, '\ufffd');
}

export function oneLine(text: string, maxLength = Infinity): string {
  const line = printable(text).replace(/\s+/g, ' ').trim();
  return line.length > maxLength ? `${line.slice(0, maxLength - 1).toWellFormed()}…` : line;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** The first few of a long list, and how many more there are. */
export function some(names: readonly string[], most = 5): string {
  const rest = names.length - most;
  return names.slice(0, most).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}

/** Of a job's output. A check's has been cut to its failing lines already, and these fit. */
export function lastLines(output: string | undefined, count = 200): string[] {
  return output?.trim().split('\n').slice(-count) ?? [];
}

/** Of a tool's refusal, which may name its cause first and then give advice at length. */
export function firstAndLastLines(output: string, first = 5, last = 12): string[] {
  const lines = output.trim().split('\n');
  const skipped = lines.length - first - last;
  return skipped > 1 ? [...lines.slice(0, first), `… ${skipped} lines left out`, ...lines.slice(-last)] : lines;
}

export function duration(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (ms < 9950) return `${(ms / 1000).toFixed(1)}s`;
  if (seconds < 60) return `${seconds}s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)}m${String(seconds % 60).padStart(2, '0')}s`;
  return `${Math.floor(seconds / 3600)}h${String(Math.floor((seconds % 3600) / 60)).padStart(2, '0')}m`;
}

export const dollars = (usd: number): string => `$${usd.toFixed(usd > 0 && usd < 0.01 ? 4 : 2)}`;

/** A Markdown fence that the text inside cannot close. */
export function fenced(text: string, language = ''): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  return `${fence}${language}\n${text}\n${fence}`;
}

/** An executor's name, with its worker's if it ran on one. */
export const onHost = (executor: string, host: string | undefined): string =>
  host ? `${executor} on ${host}` : executor;
