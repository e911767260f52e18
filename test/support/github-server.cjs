// The real gh against a stand-in for GitHub's API. gh is told to send every request to a local socket.
//
//   const github = await startGithub();
//   github.on('IssueList', ({ variables }) => ({ repository: { issues: … } }));     // GraphQL, by operation name
//   github.on(/^GET \/repos\/.*\/issues/, ({ url }) => ({ status: 200, body: [], headers: {} }));   // REST
//   await repo.start(['issue', 'finish', 'pr'], { env: github.env });
//
// The server lives in the test's process, so use `repo.start`. A GraphQL handler returns `data`, or `{errors}`.
// A later handler beats an earlier one. `requests` lists what arrived, and `pulls` the pull requests that were opened.
// Use `describeWithGh` in place of `describe`: it skips visibly where gh cannot be had.
const fs = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { Repo, cleanEnv } = require('./repo.cjs');
const { tempDir } = require('./temp.cjs');

const UNPACKED = path.join(__dirname, '..', 'clients', 'node_modules', '.gh', 'usr', 'bin');
const GH = [...process.env.PATH.split(path.delimiter), UNPACKED]
  .map((folder) => path.join(folder, 'gh'))
  .find((file) => fs.existsSync(file));

const describeWithGh = (title, body) => (GH ? describe(title, body) : describe.skip(`${title} (needs gh)`, body));

const servers = [];

/** A pull request is opened with `owner:branch`, and listed with the two apart. */
function asListed(pull) {
  const [branch, owner] = pull.headRefName.split(':').reverse();
  return { ...pull, headRefName: branch, isCrossRepository: Boolean(owner), headRepositoryOwner: { login: owner } };
}

function servePullRequests({ on, pulls }) {
  on('RepositoryInfo', ({ variables: { owner, name }, headers }) => ({
    repository: {
      id: `${owner}/${name}`,
      name,
      url: `https://${headers.host.replace(/^api\./, '')}/${owner}/${name}`,
      owner: { login: owner },
      hasIssuesEnabled: true,
      viewerPermission: 'WRITE',
      defaultBranchRef: { name: 'main' },
    },
  }));
  on('PullRequestForBranch', ({ variables }) => ({
    repository: {
      pullRequests: { nodes: pulls.map(asListed).filter((pull) => pull.headRefName === variables.headRefName) },
      defaultBranchRef: { name: 'main' },
    },
  }));
  on('PullRequestCreate', ({ variables: { input } }) => {
    const number = pulls.length + 1;
    const url = `https://github.com/${input.repositoryId}/pull/${number}`;
    pulls.push({ ...input, id: `PR_${number}`, number, url, state: 'OPEN' });
    return { createPullRequest: { pullRequest: { id: `PR_${number}`, url } } };
  });
}

function environmentFor(folder, socket) {
  fs.writeFileSync(path.join(folder, 'config.yml'), `version: "1"\nhttp_unix_socket: ${socket}\n`);
  fs.mkdirSync(path.join(folder, 'bin'));
  fs.symlinkSync(GH, path.join(folder, 'bin', 'gh'));
  return {
    GH_CONFIG_DIR: folder,
    GH_TOKEN: 'dummy',
    GH_NO_UPDATE_NOTIFIER: '1',
    PATH: path.join(folder, 'bin') + path.delimiter + cleanEnv().PATH,
  };
}

async function startGithub() {
  const handlers = [];
  const github = { requests: [], pulls: [], on: (match, handle) => void handlers.unshift({ match, handle }) };
  servePullRequests(github);

  async function answer(request) {
    const { operation, method, url } = request;
    const handler = handlers.find(({ match }) =>
      typeof match === 'string' ? match === operation : match.test(`${method} ${url}`),
    );
    if (!handler) return { status: 404, body: { message: `the stand-in has no handler for ${operation ?? url}` } };
    const reply = await handler.handle(request);
    return typeof handler.match === 'string' ? { body: reply.errors ? reply : { data: reply } } : reply;
  }

  const server = http.createServer(async (incoming, response) => {
    const text = Buffer.concat(await incoming.toArray()).toString();
    const body = text ? JSON.parse(text) : {};
    const operation = /\b(?:query|mutation) (\w+)/.exec(body.query ?? '')?.[1];
    const { method, url, headers } = incoming;
    const request = { method, url, headers, body, operation, query: body.query, variables: body.variables };
    github.requests.push(request);
    const reply = await answer(request);
    response.writeHead(reply.status ?? 200, { 'content-type': 'application/json', ...reply.headers });
    response.end(JSON.stringify(reply.body));
  });
  const folder = tempDir('ccw-gh-');
  const socket = path.join(folder, 'api');
  await new Promise((listening) => server.listen(socket, listening));
  servers.push(server.unref());
  return Object.assign(github, { env: environmentFor(folder, socket) });
}

globalThis.afterAll?.(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

/** Gives the repository an origin that reads as GitHub's, and whose pushes go to the bare repository returned. */
function withRemote(project) {
  const remote = new Repo(tempDir());
  remote.git('init', '-q', '--bare');
  project.git('remote', 'add', 'origin', 'https://github.com/acme/shop.git');
  project.git('remote', 'set-url', '--push', 'origin', remote.dir);
  return remote;
}

module.exports = { describeWithGh, startGithub, withRemote };
