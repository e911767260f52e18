// A queued project with scripted agents, and ways to look at what a run left behind.
const fs = require('node:fs');
const path = require('node:path');
const { currentQueue, itemsByIssue, queueIssues, useScripts } = require('./plan.cjs');
const { Repo, makeRepo, waitFor } = require('./repo.cjs');
const { tempDir } = require('./temp.cjs');

const RUN = ['issue', 'run', '--yes', '--json'];

class Project extends Repo {
  /** `issues` and `scripts` are as in plan.cjs. */
  queue(issues, scripts, config) {
    this.scratch = new Repo(useScripts(this, scripts, config));
    this.env.SCRATCH = this.scratch.dir;
    queueIssues(this, issues);
    this.queueId = currentQueue(this).id;
    this.branch = `queue-exec-${this.queueId}`;
    return this;
  }

  configure(settings) {
    return this.write('.workflow/ccw.json', { ...JSON.parse(this.read('.workflow/ccw.json')), ...settings });
  }

  run(...flags) {
    return this.try([...RUN, ...flags]);
  }

  item(issueId) {
    return itemsByIssue(this)[issueId];
  }

  /** Claims an item in a worktree; `work` is that worktree. */
  claim(...flags) {
    const claimed = this.ccw('issue', 'next', '--worktree', ...flags).json;
    return { ...claimed, work: new Repo(claimed.workspace.path) };
  }

  /** The issue of each commit that ccw made, oldest first. */
  landings(branch = this.branch) {
    const ids = this.git('log', '--reverse', '--format=%(trailers:key=Issue-ID,valueonly)', branch);
    return ids.split('\n').filter(Boolean);
  }

  show(file, revision = this.branch) {
    return this.git('show', `${revision}:${file}`);
  }

  filesOn(revision = this.branch) {
    return this.git('ls-tree', '-r', '-z', '--name-only', revision).split('\0').filter(Boolean);
  }

  /** The user's view of the checkout, without the store. */
  dirt() {
    return this.git('status', '--porcelain', '--', '.', ':!.workflow');
  }

  events(type) {
    const lines = this.ccw('issue', 'events').stdout.split('\n').filter(Boolean);
    return lines.map((line) => JSON.parse(line)).filter((event) => !type || event.type === type);
  }

  /** Waits until a script has made this file in `$SCRATCH`. */
  reached(mark) {
    return waitFor(() => this.scratch.exists(mark), mark);
  }

  hook(name, script, folder = '.git/hooks') {
    this.write(path.join(folder, name), `#!/bin/sh\n${script}\n`);
    fs.chmodSync(this.path(folder, name), 0o755);
  }
}

const makeProject = (files, options) => new Project(makeRepo(files, options).dir);

/** For scripts: waits until this file is in `$SCRATCH`. */
const until = (mark) => `until [ -e "$SCRATCH/${mark}" ]; do sleep 0.05; done`;

/** An environment whose git first runs `action` if its arguments match the sh `pattern`. `$GIT` is the real one. */
function gitWrapper({ env }, pattern, action) {
  const folder = tempDir();
  const script = `#!/bin/sh\nGIT='${env.HOME}/bin/git'\ncase "$*" in ${pattern}) ${action};; esac\nexec "$GIT" "$@"\n`;
  fs.writeFileSync(path.join(folder, 'git'), script, { mode: 0o755 });
  return { PATH: folder + path.delimiter + env.PATH };
}

module.exports = { Project, RUN, gitWrapper, makeProject, until };
