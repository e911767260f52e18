// Whether two areas can be the same file, and an index that finds such pairs without trying them all.
import { matchesGlob } from '../model/glob';
import { looksLikeFile } from '../model/paths';
import type { Area } from './areas';

const baseName = (key: string): string => key.slice(key.lastIndexOf('/') + 1);
const isWithin = (key: string, folder: string): boolean =>
  folder === '' || key === folder || key.startsWith(`${folder}/`);
const fixedFolder = (glob: string): string => glob.slice(0, Math.max(0, glob.lastIndexOf('/', glob.search(/[*?{]/))));

const isWide = ({ kind }: Area): boolean => kind === 'glob' || kind === 'everything';

function ancestorsOf(key: string): string[] {
  const ancestors: string[] = [];
  for (let at = key.indexOf('/'); at > 0; at = key.indexOf('/', at + 1)) ancestors.push(key.slice(0, at));
  return ancestors;
}

// These count as folders before they exist.
const DOT_FOLDER = /(^|\/)\.(github|gitlab|circleci|husky|vscode|devcontainer|config|changeset|claude|cursor)$/;

function globMeetsPath(glob: string, { key: path, isFolder }: Area): boolean {
  if (isWithin(fixedFolder(glob), path) || [path, ...ancestorsOf(path)].some((key) => matchesGlob(glob, key)))
    return true;
  // A folder that the glob can reach into.
  const [steps, depth] = [glob.split('/'), path.split('/').length];
  const deep = steps.indexOf('**');
  const reaches = matchesGlob(steps.slice(0, deep >= 0 && deep < depth ? deep + 1 : depth).join('/'), path);
  return reaches && (!looksLikeFile(path) || DOT_FOLDER.test(path) || Boolean(isFolder?.()));
}

/** Errs towards yes: two globs are apart only if their fixed beginnings or endings rule a common file out. */
function globsMeet(a: string, b: string): boolean {
  const [headA = '', headB = ''] = [a, b].map((glob) => glob.slice(0, glob.search(/[*?{]/)));
  const [tailA = '', tailB = ''] = [a, b].map((glob) => /[^*?}]*$/.exec(glob)?.[0]);
  return (headA.startsWith(headB) || headB.startsWith(headA)) && (tailA.endsWith(tailB) || tailB.endsWith(tailA));
}

export function overlaps(a: Area, b: Area): boolean {
  if (a === b) return true;
  if (a.kind === 'everything' || b.kind === 'everything') return true;
  if (a.kind === 'stated' || b.kind === 'stated') return a.key === b.key;
  if (a.kind === 'glob' && b.kind === 'glob') return globsMeet(a.key, b.key);
  if (b.kind === 'glob') return overlaps(b, a);
  if (a.kind === 'glob') return globMeetsPath(a.key, b) || (b.kind === 'name' && namesFit(a.key, b.key));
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

function fileUnder<T>(shelf: Map<string, T[]>, key: string, entry: T): void {
  if (!shelf.get(key)?.push(entry)) shelf.set(key, [entry]);
}

export class AreaIndex<T> {
  private readonly holdings: Holding<T>[] = [];
  private readonly byKey = new Map<string, Holding<T>[]>();
  private readonly byFolder = new Map<string, Holding<T>[]>();
  private readonly wide: Holding<T>[] = [];
  /** Few plans give a bare file name, so this is made on first use. */
  private byBaseName: Map<string, Holding<T>[]> | undefined;
  private hasNames = false;

  add(areas: readonly Area[], holder: T): void {
    for (const area of areas) {
      if (!(this.holdingOf(area) as Holding<T> | undefined)?.holders.push(holder))
        this.insert({ area, holders: [holder] });
    }
  }

  /** For an area that was added. */
  holdingOf(area: Area): Holding<T> {
    return this.byKey.get(area.key)?.find((held) => held.area.kind === area.kind) as Holding<T>;
  }

  all(): Holding<T>[] {
    return [...this.holdings];
  }

  overlapping(area: Area): Holding<T>[] {
    if (isWide(area)) return this.holdings.filter((held) => overlaps(area, held.area));
    const { key } = area;
    const found: Holding<T>[] = [];
    const keep = (held: Holding<T>): unknown => overlaps(area, held.area) && found.push(held);
    this.byKey.get(key)?.forEach(keep);
    this.byFolder.get(key)?.forEach(keep);
    for (let at = key.indexOf('/'); at > 0; at = key.indexOf('/', at + 1))
      this.byKey.get(key.slice(0, at))?.forEach(keep);
    if (area.kind === 'name') this.calledBy().get(key)?.forEach(keep);
    else if (this.hasNames) this.byKey.get(baseName(key))?.forEach(keep);
    this.wide.forEach(keep);
    return found.length > 1 ? [...new Set(found)] : found;
  }

  private calledBy(): Map<string, Holding<T>[]> {
    if (this.byBaseName) return this.byBaseName;
    this.byBaseName = new Map();
    for (const held of this.holdings) if (!isWide(held.area)) fileUnder(this.byBaseName, baseName(held.area.key), held);
    return this.byBaseName;
  }

  private insert(holding: Holding<T>): void {
    const { kind, key } = holding.area;
    this.holdings.push(holding);
    fileUnder(this.byKey, key, holding);
    if (isWide(holding.area)) return void this.wide.push(holding);
    this.hasNames ||= kind === 'name';
    if (this.byBaseName) fileUnder(this.byBaseName, baseName(key), holding);
    for (let at = key.indexOf('/'); at > 0; at = key.indexOf('/', at + 1))
      fileUnder(this.byFolder, key.slice(0, at), holding);
  }
}
