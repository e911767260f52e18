// Where the user is. It is kept after the address's "#", so that reloading, Back and new tabs work.
import { Cell } from './cell';

export type Route = Partial<Record<'view' | 'repo' | 'issue' | 'queue' | 'item', string>>;

const parse = (): Route => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const route = new Cell(parse());
addEventListener('hashchange', () => route.set(parse()));

export function linkTo(change: Route): string {
  const parts = Object.entries({ ...route.value, ...change }).filter(([, value]) => value);
  return `#${new URLSearchParams(parts)}`;
}

export function go(change: Route): void {
  history.pushState(null, '', linkTo(change));
  route.set(parse());
}

/** Leaves behind whatever was chosen in the repository before. */
export const inRepo = (repo: string, view?: string): Route => ({ repo, view, issue: '', queue: '', item: '' });
