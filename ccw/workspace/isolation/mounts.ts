// The files that an isolated command sees. It starts from nothing, and each mount adds one file or folder.
import { existsSync, lstatSync, mkdirSync, readlinkSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, isAbsolute, join, relative } from 'node:path';
import { isInside } from '../../items/names';

export interface Mount {
  /** Its path inside. */
  at: string;
  from: string;
  writable: boolean;
}

interface Link {
  at: string;
  target: string;
}

/** Inside, for what has no path of its own on the host. */
export const OWN_FOLDER = '/ccw';

const MOST_LINKS = 40;

/** The real path, and each symbolic link on the way to it. Undefined if it leads nowhere. */
export function follow(path: string): { real: string; links: Link[] } | undefined {
  const links: Link[] = [];
  const steps = path.split('/');
  let real = '/';
  try {
    for (let step = steps.shift(); step !== undefined; step = steps.shift()) {
      const next = join(real, step);
      if (lstatSync(next).isSymbolicLink()) {
        const target = readlinkSync(next);
        if (links.push({ at: next, target }) > MOST_LINKS) return undefined;
        steps.unshift(...target.split('/'));
        if (isAbsolute(target)) real = '/';
      } else real = next;
    }
  } catch {
    return undefined;
  }
  return { real, links };
}

export class FileView {
  private readonly mounts = new Map<string, Mount>();
  private readonly links: Link[] = [];
  private folders = 0;

  /** `scratch` is a new folder that is removed when the command has ended. */
  constructor(readonly scratch: string) {}

  /** A later mount replaces an earlier one at the same place. */
  mount(at: string, from: string, writable: boolean): void {
    this.mounts.set(at, { at, from, writable });
  }

  /** Puts an empty folder there, which hides what the host has. Returns its path on the host. */
  empty(at: string, writable: boolean): string {
    const folder = join(this.scratch, String(this.folders++));
    mkdirSync(folder);
    this.mount(at, folder, writable);
    return folder;
  }

  /** Shows a path of the host under its own name. */
  show(path: string, writable = false): void {
    const way = follow(path);
    // An earlier command may have made that link, to have some other file shown.
    if (!way || way.links.some(({ at }) => this.isShared(at))) return;
    this.links.push(...way.links);
    const holder = this.holderOf(way.real);
    const isShown = holder && holder.from === holder.at && (holder.writable || !writable);
    if (!isShown) this.mount(way.real, way.real, writable);
  }

  /** For a path that leads to one of the mounts. */
  keepLinksOf(path: string): void {
    this.links.push(...(follow(path)?.links ?? []));
  }

  /** The mount that decides what is at this path inside. */
  holderOf(path: string): Mount | undefined {
    return this.mounts.get(path) ?? (path === dirname(path) ? undefined : this.holderOf(dirname(path)));
  }

  hasMountIn(folder: string): boolean {
    return [...this.mounts.keys()].some((at) => isInside(at, folder));
  }

  private isShared(path: string): boolean {
    const holder = this.holderOf(path);
    return holder !== undefined && holder.writable && holder.from === holder.at;
  }

  /** Where a path lies on the host, if that is in one of the empty folders. */
  private placeInScratch(path: string): string | undefined {
    const holder = path === '/' ? undefined : this.holderOf(dirname(path));
    return holder && isInside(holder.from, this.scratch) ? join(holder.from, relative(holder.at, path)) : undefined;
  }

  /**
   * Makes the mount points and the links, and returns the mounts, outermost first. A tool cannot make them in a
   * read-only folder, and Docker would make them as root.
   */
  finish(): Mount[] {
    const mounts = [...this.mounts.values()].sort((a, b) => a.at.length - b.at.length);
    for (const { at, from } of mounts) {
      const place = this.placeInScratch(at);
      if (!place || existsSync(place)) continue;
      const isFolder = statSync(from).isDirectory();
      mkdirSync(isFolder ? place : dirname(place), { recursive: true });
      if (!isFolder) writeFileSync(place, '');
    }
    for (const { at, target } of this.links) {
      const place = this.placeInScratch(at);
      if (!place || lstatSync(place, { throwIfNoEntry: false })) continue;
      mkdirSync(dirname(place), { recursive: true });
      symlinkSync(target, place);
    }
    return mounts;
  }
}
