// Loads a TypeScript module for the tests and benchmarks that call pure code directly.
const path = require('node:path');
const { execFileSync } = require('node:child_process');
const { tempDir } = require('./temp.cjs');

const ROOT = path.join(__dirname, '..', '..');

function bundleSource(file) {
  const outfile = path.join(tempDir(), 'module.cjs');
  const options = {
    entryPoints: [path.join(ROOT, file)],
    outfile,
    bundle: true,
    platform: 'node',
    alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
    define: { 'import.meta.url': '"file:///module.cjs"', CCW_VERSION: '"0.0.0"' },
  };
  // In a child, because esbuild's helper thread would outlive the test.
  execFileSync(process.execPath, ['-e', `require('esbuild').build(${JSON.stringify(options)})`], { cwd: ROOT });
  return outfile;
}

const loadSource = (file) => require(bundleSource(file));

module.exports = { ROOT, bundleSource, loadSource };
