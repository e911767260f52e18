const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const made = [];

function tempDir(prefix = 'ccw-test-') {
  const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), prefix)));
  made.push(dir);
  return dir;
}

/** A code cache may still be written in the background, and Node's own retries do not list a folder again. */
function remove(dir, triesLeft = 3) {
  try {
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  } catch (error) {
    if (error.code !== 'ENOTEMPTY' || triesLeft === 0) throw error;
    remove(dir, triesLeft - 1);
  }
}

function removeTempDirs() {
  if (process.env.CCW_KEEP_TEMP) return;
  for (const dir of made.splice(0)) remove(dir);
}

module.exports = { tempDir, removeTempDirs };
