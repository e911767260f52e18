// From the items' attempts to bars in lanes, on a clock that skips the time in which nothing ran.
import type { Attempt } from '../../model/records';
import type { AttemptView, ItemView } from '../queue-view';

export interface Bar {
  item: ItemView;
  attempt?: Attempt;
  start: number;
  /** The agent worked until here, and the checks took the rest. */
  handedIn: number;
  end: number;
  look: 'executing' | 'completed' | 'failed' | 'paused';
}

export interface Lane {
  name: string;
  bars: Bar[];
  /** The item that is in it now. */
  holder?: ItemView;
}

export interface Clock {
  total: number;
  offsetOf: (time: number) => number;
  /** Where idle time was cut out. */
  cuts: number[];
}

const LONGEST_KEPT_GAP_MS = 10_000;
const NOBODYS_FAULT = ['interrupted', 'rate_limited', 'lost', 'handed_in'];

const timeOf = (stamp: string | undefined): number => Date.parse(stamp ?? '');

export function lookOf(item: ItemView, attempt: Attempt): Bar['look'] {
  const { outcome = 'handed_in' } = attempt;
  if (outcome === 'landed') return 'completed';
  const isLive = item.status === 'executing' && item.state !== 'stale' && attempt === item.attempts.at(-1);
  if (isLive && outcome === 'handed_in') return 'executing';
  return NOBODYS_FAULT.includes(outcome) ? 'paused' : 'failed';
}

function barOfAttempt(item: ItemView, attempt: AttemptView, now: number): Bar {
  const look = lookOf(item, attempt);
  const start = timeOf(attempt.started_at);
  const handedIn = look === 'executing' && !attempt.outcome ? now : start + (attempt.duration_ms ?? 0);
  const checked = handedIn + (attempt.checks ?? []).reduce((sum, check) => sum + check.duration_ms, 0);
  const end =
    look === 'executing' ? now : timeOf(look === 'completed' ? item.completed_at : attempt.ended_at) || checked;
  return { item, attempt, start, handedIn, end: Math.max(start, handedIn, end), look };
}

/** Work that somebody claimed with `ccw issue next` has no attempt and no slot. */
function barOfClaim(item: ItemView, now: number): Bar[] {
  const { status, attempts, worker } = item;
  const start = timeOf(item.started_at);
  const isRunners = /^run-\d+$/.test(worker ?? '') || attempts.some(({ started_at }) => timeOf(started_at) >= start);
  if (isRunners || (status !== 'executing' && status !== 'completed' && status !== 'failed')) return [];
  const end = Math.max(start, status === 'executing' ? now : timeOf(item.completed_at));
  return [{ item, start, handedIn: end, end, look: status }];
}

export function lanesOf(items: ItemView[], now: number): Lane[] {
  // What an abort caught before its agent started has no attempt either, and is no worker's.
  const hasRun = items.some(({ attempts }) => attempts.length > 0);
  const bars = items
    .flatMap((item) => [
      ...item.attempts.map((attempt) => barOfAttempt(item, attempt, now)),
      ...(hasRun && item.failure?.type === 'aborted' ? [] : barOfClaim(item, now)),
    ])
    .filter(({ end }) => Number.isFinite(end))
    .sort((a, b) => a.start - b.start);
  const slots = [
    ...new Set([...bars.map(({ attempt }) => attempt), ...items].flatMap((placed) => placed?.slot || [])),
  ].sort((a, b) => a - b);
  const others: Lane[] = [];
  for (const bar of bars.filter(({ attempt }) => !attempt?.slot)) {
    const free = others.find((lane) => (lane.bars.at(-1)?.end ?? 0) <= bar.start);
    if (free) free.bars.push(bar);
    else others.push({ name: `Worker ${others.length + 1}`, bars: [bar] });
  }
  for (const lane of others) lane.holder = lane.bars.findLast(({ look }) => look === 'executing')?.item;
  const inSlot = (slot: number): Lane => ({
    name: `Slot ${slot}`,
    bars: bars.filter((bar) => bar.attempt?.slot === slot),
    holder: items.find((item) => item.slot === slot),
  });
  return [...slots.map(inSlot), ...others];
}

export function clockOf(lanes: Lane[]): Clock {
  const spans: { start: number; end: number; offset: number }[] = [];
  const lengthOf = (span = spans.at(-1)): number => (span ? span.offset + span.end - span.start : 0);
  for (const { start, end } of lanes.flatMap(({ bars }) => bars).sort((a, b) => a.start - b.start)) {
    const last = spans.at(-1);
    if (last && start - last.end <= LONGEST_KEPT_GAP_MS) last.end = Math.max(last.end, end);
    else spans.push({ start, end, offset: lengthOf() });
  }
  const offsetOf = (time: number): number => {
    const span = spans.findLast(({ start }) => start <= time);
    return span ? span.offset + time - span.start : 0;
  };
  return { total: lengthOf(), offsetOf, cuts: spans.slice(1).map(({ offset }) => offset) };
}
