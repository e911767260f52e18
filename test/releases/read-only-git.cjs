// Preloaded into ccw, it makes git's folders read-only as Codex's sandbox does. File modes would not stop root.
const fs = require('node:fs');

const { writeFileSync } = fs;
fs.writeFileSync = (file, ...rest) => {
  if (/[/\\]\.git[/\\]/.test(String(file))) throw Object.assign(new Error('read-only file system'), { code: 'EROFS' });
  return writeFileSync(file, ...rest);
};
