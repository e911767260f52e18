// The tests of pull requests run the real gh. Where it is missing, Debian's is unpacked beside the pinned clients,
// which needs no root and changes nothing on the system. Without apt those tests are skipped.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const succeeds = (program, args, cwd) =>
  spawnSync(program, args, { cwd, stdio: 'ignore', timeout: 300_000 }).status === 0;

export function fetchGh(root) {
  const target = join(root, 'test', 'clients', 'node_modules', '.gh');
  if (succeeds('gh', ['--version']) || existsSync(join(target, 'usr', 'bin', 'gh'))) return;
  const work = mkdtempSync(join(tmpdir(), 'ccw-gh-'));
  mkdirSync(join(work, 'lists', 'partial'), { recursive: true });
  const apt = ['-o', `Dir::State::Lists=${join(work, 'lists')}`, '-o', `Dir::Cache=${work}`];
  const isUnpacked =
    succeeds('apt-get', [...apt, 'update']) &&
    succeeds('apt-get', [...apt, 'download', 'gh'], work) &&
    succeeds('dpkg', ['--extract', readdirSync(work).find((name) => name.endsWith('.deb')), target], work);
  rmSync(work, { recursive: true, force: true });
  if (!isUnpacked) console.error('warning: gh is not installed and apt could not fetch it; its tests will be skipped');
}
