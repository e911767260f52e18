// Our code becomes dist/ccw.cjs. Each library becomes a file in dist/vendor that is read only by the commands
// that use it: agents call ccw hundreds of times, and Node parses every byte of a file that it loads.
import { build } from 'esbuild';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { generateFromSchemas } from './schemas.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');
const NEEDED_BY_MOST_CALLS = new Set(['yargs-parser', 'nanoid']);
const SHARES_A_FILE_WITH = { zod: '@modelcontextprotocol/sdk', '@hono/node-server': 'hono' };
const forNode = { absWorkingDir: root, bundle: true, platform: 'node', format: 'cjs', target: 'node20' };
const inputs = new Set();

/** Replaces each file in one step, so that a running ccw never loads half of one. */
async function emit(options) {
  const result = await build({ ...options, write: false, metafile: true, logLevel: 'warning' });
  for (const { path, contents } of result.outputFiles) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}.${process.pid}`, contents);
    renameSync(`${path}.${process.pid}`, path);
  }
  for (const input of Object.keys(result.metafile.inputs)) inputs.add(input);
}

const vendorFiles = new Map();
const splitVendors = {
  name: 'split-vendors',
  setup(bundler) {
    const vendor = (name, specifier) => {
      const file = `${name.replace('@', '').replace('/', '-')}.cjs`;
      vendorFiles.set(file, (vendorFiles.get(file) ?? new Set()).add(specifier));
      return { path: specifier, namespace: 'vendor', pluginData: file };
    };
    bundler.onResolve({ filter: /^\.\/vendor\//, namespace: 'vendor' }, ({ path }) => ({ path, external: true }));
    bundler.onResolve({ filter: /generated\/validators\.cjs$/ }, () =>
      vendor('validators', './ccw/model/generated/validators.cjs'),
    );
    bundler.onResolve({ filter: /^[@a-z]/ }, ({ path, kind, importer }) => {
      if (kind === 'entry-point' || isBuiltin(path) || importer.includes('node_modules')) return undefined;
      const [name] = path.match(/^(@[^/]+\/)?[^/]+/);
      return NEEDED_BY_MOST_CALLS.has(name) ? undefined : vendor(SHARES_A_FILE_WITH[name] ?? name, path);
    });
    bundler.onLoad({ filter: /./, namespace: 'vendor' }, ({ path, pluginData }) => ({
      contents: `module.exports = require('./vendor/${pluginData}')[${JSON.stringify(path)}]();`,
    }));
  },
};

function emitVendor([file, specifiers]) {
  const loaders = [...specifiers].map((name) => `${JSON.stringify(name)}: () => require(${JSON.stringify(name)})`);
  return emit({
    ...forNode,
    stdin: { contents: `module.exports = {${loaders.join(',')}};`, resolveDir: root },
    outfile: join(dist, 'vendor', file),
    minify: true,
    // jsonc-parser's main file hides its require calls from a bundler.
    alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
    define: { 'import.meta.url': '__fileUrl' },
    banner: { js: "const __fileUrl = require('node:url').pathToFileURL(__filename).href;" },
  });
}

function writeLicenceNotices() {
  const folders = [...inputs].flatMap((input) => input.match(/^.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []);
  const notices = [...new Set(folders)].sort().map((folder) => {
    const path = join(root, folder);
    const { name, version, license } = JSON.parse(readFileSync(join(path, 'package.json'), 'utf8'));
    const file = readdirSync(path).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name} ${version} (${license})\n\n${file ? readFileSync(join(path, file), 'utf8').trim() : ''}`;
  });
  writeFileSync(join(dist, 'THIRD-PARTY-NOTICES.txt'), `${notices.join('\n\n-----\n\n')}\n`);
}

await generateFromSchemas(root);
await emit({
  ...forNode,
  entryPoints: ['ccw/cli/main.ts'],
  outfile: join(dist, 'ccw.cjs'),
  banner: { js: '#!/usr/bin/env node' },
  define: { CCW_VERSION: JSON.stringify(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).version) },
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 400,
  plugins: [splitVendors],
});
chmodSync(join(dist, 'ccw.cjs'), 0o755);
await Promise.all([...vendorFiles].map(emitVendor));
if (existsSync(join(root, 'scripts', 'board.mjs')))
  await (await import('./board.mjs')).buildBoard({ root, dist, emit });
writeLicenceNotices();
