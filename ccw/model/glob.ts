import type Picomatch from 'picomatch';
import { remembering } from './collections';

const matcherOf = remembering((glob: string) => {
  // Most plans hold no glob, so the library is read only now.
  const picomatch = require('picomatch') as typeof Picomatch;
  return picomatch(glob.replace(/[()[\]!+@]/g, '\\$&'), { dot: true, nocase: true });
});

/** Letter case is ignored, as on macOS and Windows. Brackets and parentheses stand for themselves. */
export const matchesGlob = (glob: string, path: string): boolean => matcherOf(glob)(path);
