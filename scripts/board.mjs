// The board's page, as the few static files in dist/board that its server hands out.
import { join } from 'node:path';

export function buildBoard({ root, dist, emit }) {
  const sources = ['index.html', 'icon.svg', 'main.tsx', 'layout-worker.ts', 'style/index.css'];
  return emit({
    absWorkingDir: root,
    entryPoints: sources.map((file) => `ccw/board/page/${file}`),
    entryNames: '[name]',
    outdir: join(dist, 'board'),
    loader: { '.html': 'copy', '.svg': 'copy' },
    bundle: true,
    minify: true,
    target: ['chrome123', 'firefox120', 'safari17.5'],
  });
}
