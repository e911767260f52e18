// An `ssh` that connects to nothing: every host serves the bare repositories of one local folder.
// `ssh -G` goes to the real one, with a config in which `work` is an alias of github.com.
const fs = require('node:fs');
const path = require('node:path');
const { Repo } = require('./repo.cjs');
const { tempDir } = require('./temp.cjs');

/** Returns `env` with that ssh first on its PATH, and `create('owner/name')`, which makes a bare repository. */
function sshHosts(env) {
  const folder = new Repo(tempDir());
  folder.write('config', 'Host work\n  HostName github.com\n');
  const script = `#!/bin/sh
[ "$1" = -G ] && exec /usr/bin/ssh -F '${folder.path('config')}' "$@"
for command; do :; done
cd '${folder.dir}' && exec sh -c "$(echo "$command" | sed "s| '/| '|")"
`;
  fs.chmodSync(folder.write('bin/ssh', script).path('bin/ssh'), 0o755);
  function create(name) {
    folder.git('init', '-q', '--bare', `${name}.git`);
    return new Repo(folder.path(`${name}.git`));
  }
  return { env: { ...env, PATH: folder.path('bin') + path.delimiter + env.PATH }, create };
}

module.exports = { sshHosts };
