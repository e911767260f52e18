import type Picomatch from 'picomatch';

const matchers = new Map<string, (path: string) => boolean>();

/** Letter case is ignored, as on macOS and Windows. Brackets and parentheses stand for themselves. */
export function matchesGlob(glob: string, path: string): boolean {
  let matcher = matchers.get(glob);
  if (!matcher) {
    // Most plans hold no glob, so the library is read only now.
    const picomatch = require('picomatch') as typeof Picomatch;
    matcher = picomatch(glob.replace(/[()[\]!+@]/g, '\\$&'), { dot: true, nocase: true });
    matchers.set(glob, matcher);
  }
  return matcher(path);
}
