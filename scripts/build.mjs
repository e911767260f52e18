// Our code becomes the programs that dist/ccw.cjs starts (see ccw/cli/launch.ts). Each library becomes a file in
// dist/vendor that is read only by the commands that use it, since Node parses every byte of a file that it loads.
import { build } from 'esbuild';
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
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
const CACHED_VENDORS = new Set(['validators', 'execa']);
const inputs = new Set();
const unitHashes = [];
const readJson = (...path) => JSON.parse(readFileSync(join(root, ...path), 'utf8'));

/** A file that the launcher loads with a code cache. V8 holds ASCII source in half the memory. */
function asUnit(code) {
  const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const unit = `(function(exports,require,module,__filename,__dirname){${code.replace(/[\u0080-\uffff]/g, escape)}\n})`;
  unitHashes.push(createHash('sha256').update(unit).digest('hex'));
  return unit;
}

/** Replaces each file in one step, so that a running ccw never loads half of one. */
async function emit(options) {
  const result = await build({ ...options, write: false, metafile: true, logLevel: 'warning' });
  for (const { path, contents, text } of result.outputFiles) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}.${process.pid}`, path.endsWith('.unit.js') ? asUnit(text) : contents);
    renameSync(`${path}.${process.pid}`, path);
  }
  for (const input of Object.keys(result.metafile.inputs)) inputs.add(input);
}

const vendorFiles = new Map();
const splitVendors = {
  name: 'split-vendors',
  setup(bundler) {
    const vendor = (name, specifier) => {
      const file = `${name.replace('@', '').replace('/', '-')}${CACHED_VENDORS.has(name) ? '.unit.js' : '.cjs'}`;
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

/** With `handler`, a program that can run only the commands in that file of ccw/cli/commands. */
function emitProgram(handler) {
  const onlyOneHandler = {
    name: 'only-one-handler',
    setup(bundler) {
      bundler.onResolve({ filter: /^\.\.\/commands\// }, ({ path }) =>
        path === `../commands/${handler}` ? undefined : { path, external: true },
      );
      // The parts of the command table that never lead to the handler are left empty.
      bundler.onLoad({ filter: /[/\\]specs[/\\]\w+\.ts$/ }, ({ path }) => {
        const source = readFileSync(path, 'utf8');
        const [, table] = /^export const (\w+_COMMANDS)\b/m.exec(source) ?? [];
        const isUnused = table && !source.includes(`'../commands/${handler}'`);
        return isUnused ? { contents: `export const ${table} = [];` } : undefined;
      });
    },
  };
  return emit({
    ...forNode,
    entryPoints: ['ccw/cli/main.ts'],
    outfile: join(dist, `${handler ?? 'main'}.unit.js`),
    define: { CCW_VERSION: JSON.stringify(readJson('package.json').version) },
    minifyWhitespace: true,
    minifySyntax: true,
    minifyIdentifiers: handler !== undefined,
    lineLimit: 400,
    plugins: [...(handler ? [onlyOneHandler] : []), splitVendors],
  });
}

async function emitLauncher() {
  const hash = createHash('sha256').update(unitHashes.sort().join()).digest('hex');
  await emit({
    ...forNode,
    entryPoints: ['ccw/cli/launch.ts'],
    outfile: join(dist, 'ccw.cjs'),
    banner: { js: '#!/usr/bin/env node' },
    define: { CCW_BUILD: JSON.stringify(hash.slice(0, 12)) },
  });
  chmodSync(join(dist, 'ccw.cjs'), 0o755);
}

async function makeCodeCaches() {
  const outfile = join(dist, 'warm-up.cjs');
  await emit({ ...forNode, entryPoints: ['ccw/cli/warm-up.ts'], outfile, external: ['./ccw.cjs'] });
  const { status, stderr } = spawnSync(process.execPath, [outfile], { env: {}, stdio: ['ignore', 'ignore', 'pipe'] });
  if (status !== 0) console.error(`warning: no code cache was made, so ccw will start more slowly\n${stderr}`);
}

await generateFromSchemas(root);
await Promise.all([undefined, ...new Set(Object.values(readJson('ccw', 'cli', 'quick-calls.json')))].map(emitProgram));
await Promise.all([...vendorFiles].map(emitVendor));
await emitLauncher();
await makeCodeCaches();
if (existsSync(join(root, 'scripts', 'board.mjs')))
  await (await import('./board.mjs')).buildBoard({ root, dist, emit });
writeLicenceNotices();
