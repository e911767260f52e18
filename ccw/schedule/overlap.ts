// Whether two areas can be the same file, and an index that finds such pairs without trying them all.
import { matchesGlob } from '../model/glob';
import { looksLikeFile } from '../model/paths';
import type { Area } from './areas';

const baseName = (key: string): string => key.slice(key.lastIndexOf('/') + 1);
const isWithin = (key: string, folder: string): boolean =>
  folder === '' || key === folder || key.startsWith(`${folder}/`);
const fixedFolder = (glob: string): string => glob.slice(0, Math.max(0, glob.lastIndexOf('/', glob.search(/[*?{]/))));

function ancestorsOf(key: string): string[] {
  const ancestors: string[] = [];
  for (let at = key.indexOf('/'); at > 0; at = key.indexOf('/', at + 1)) ancestors.push(key.slice(0, at));
  return ancestors;
}

function globMeetsPath(glob: string, path: string): boolean {
  if (isWithin(fixedFolder(glob), path) || [path, ...ancestorsOf(path)].some((key) => matchesGlob(glob, key)))
    return true;
  if (looksLikeFile(path)) return false;
  // A folder that the glob can reach into.
  const [steps, depth] = [glob.split('/'), path.split('/').length];
  const deep = steps.indexOf('**');
  return matchesGlob(steps.slice(0, deep >= 0 && deep < depth ? deep + 1 : depth).join('/'), path);
}

/** Errs towards yes: two globs are apart only if their fixed beginnings or endings rule a common file out. */
function globsMeet(a: string, b: string): boolean {
  const [headA = '', headB = ''] = [a, b].map((glob) => glob.slice(0, glob.search(/[*?{]/)));
  const [tailA = '', tailB = ''] = [a, b].map((glob) => /[^*?}]*$/.exec(glob)?.[0]);
  return (headA.startsWith(headB) || headB.startsWith(headA)) && (tailA.endsWith(tailB) || tailB.endsWith(tailA));
}

export function overlaps(a: Area, b: Area): boolean {
  if (a.kind === 'everything' || b.kind === 'everything') return true;
  if (a.kind === 'pact' || b.kind === 'pact') return a.key === b.key;
  if (a.kind === 'glob' && b.kind === 'glob') return globsMeet(a.key, b.key);
  if (b.kind === 'glob') return overlaps(b, a);
  if (a.kind === 'glob') return globMeetsPath(a.key, b.key) || (b.kind === 'name' && namesFit(a.key, b.key));
  if (isWithin(a.key, b.key) || isWithin(b.key, a.key)) return true;
  return (a.kind === 'name' || b.kind === 'name') && baseName(a.key) === baseName(b.key);
}

function namesFit(glob: string, name: string): boolean {
  const last = baseName(glob);
  return !/^\*+$/.test(last) && matchesGlob(last, name);
}

export interface Holding<T> {
  area: Area;
  holders: T[];
}

export class AreaIndex<T> {
  private readonly holdings = new Map<string, Holding<T>>();
  private readonly buckets = new Map<string, Holding<T>[]>();
  private readonly wide: Holding<T>[] = [];

  add(areas: readonly Area[], holder: T): void {
    for (const area of areas) {
      const id = `${area.kind} ${area.key}`;
      const known = this.holdings.get(id);
      if (known) known.holders.push(holder);
      else this.insert(id, { area, holders: [holder] });
    }
  }

  /** For an area that was added. */
  holdingOf(area: Area): Holding<T> {
    return this.holdings.get(`${area.kind} ${area.key}`) as Holding<T>;
  }

  all(): Holding<T>[] {
    return [...this.holdings.values()];
  }

  overlapping(area: Area): Holding<T>[] {
    if (area.kind === 'glob' || area.kind === 'everything')
      return this.all().filter((held) => overlaps(area, held.area));
    const { key } = area;
    const names = [`at ${key}`, `under ${key}`, ...ancestorsOf(key).map((folder) => `at ${folder}`)];
    names.push(area.kind === 'name' ? `called ${key}` : `at ${baseName(key)}`);
    const near = new Set([...names.flatMap((name) => this.buckets.get(name) ?? []), ...this.wide]);
    return [...near].filter((held) => overlaps(area, held.area));
  }

  private insert(id: string, holding: Holding<T>): void {
    const { kind, key } = holding.area;
    this.holdings.set(id, holding);
    if (kind === 'glob' || kind === 'everything') return void this.wide.push(holding);
    for (const name of [
      `at ${key}`,
      `called ${baseName(key)}`,
      ...ancestorsOf(key).map((folder) => `under ${folder}`),
    ]) {
      const bucket = this.buckets.get(name);
      if (bucket) bucket.push(holding);
      else this.buckets.set(name, [holding]);
    }
  }
}
