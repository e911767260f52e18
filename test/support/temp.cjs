const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const made = [];

function tempDir(prefix = 'ccw-test-') {
  const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), prefix)));
  made.push(dir);
  return dir;
}

function removeTempDirs() {
  if (process.env.CCW_KEEP_TEMP) return;
  for (const dir of made.splice(0)) fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
}

module.exports = { tempDir, removeTempDirs };
