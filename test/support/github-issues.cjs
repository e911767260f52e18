// Issues on the stand-in for GitHub's API, served in pages as GitHub serves them.
const { startGithub } = require('./github-server.cjs');

const SEARCH_CAP = 1000;

/** `repos` is `{'owner/name': [{number, title, body, labels, state}]}`, and may be changed between pulls. */
async function serveIssues(repos) {
  const github = await startGithub();
  const nodesOf = ({ owner, repo }) =>
    repos[`${owner}/${repo}`]?.map(({ number, labels = [], isPull, ...rest }) => ({
      __typename: isPull ? 'PullRequest' : 'Issue',
      number,
      title: `Issue ${number}`,
      body: `Body ${number}`,
      state: 'OPEN',
      createdAt: new Date(Date.UTC(2026, 0, 1, 0, number)).toISOString().replace('.000', ''),
      url: `https://github.com/${owner}/${repo}/${isPull ? 'pull' : 'issues'}/${number}`,
      labels: { nodes: labels.map((name) => ({ name })), totalCount: labels.length },
      ...rest,
    }));
  const missing = (what) => ({ errors: [{ type: 'NOT_FOUND', message: `Could not resolve to ${what}` }] });
  function pageOf(nodes, cursor, limit) {
    const [start, end] = [Number(cursor ?? 0), Number(cursor ?? 0) + Math.min(limit, 100)];
    return { nodes: nodes.slice(start, end), pageInfo: { hasNextPage: end < nodes.length, endCursor: String(end) } };
  }
  github.on('IssueList', ({ variables }) => {
    const nodes = nodesOf(variables)?.filter(({ state }) => variables.states.includes(state));
    if (!nodes) return missing('a Repository');
    const issues = { totalCount: nodes.length, ...pageOf(nodes, variables.endCursor, variables.limit) };
    return { repository: { hasIssuesEnabled: true, issues } };
  });
  github.on('IssueSearch', ({ variables }) => {
    const wanted = [...variables.query.matchAll(/label:(?:("(?:\\.|[^"])+")|(\S+))/g)].map(
      ([, quoted, bare]) => bare ?? JSON.parse(quoted),
    );
    const until = /created:<=(\S+)/.exec(variables.query)?.[1];
    const has = (node) => wanted.every((label) => node.labels.nodes.some(({ name }) => name === label));
    const nodes = nodesOf(variables).filter((node) => has(node) && (!until || node.createdAt <= until));
    if (variables.query.includes('sort:created-desc')) nodes.sort((a, b) => b.createdAt.localeCompare(a.createdAt));
    const search = {
      issueCount: nodes.length,
      ...pageOf(nodes.slice(0, SEARCH_CAP), variables.after, variables.limit),
    };
    return { repository: { hasIssuesEnabled: true }, search };
  });
  github.on('IssueByNumber', ({ variables }) => {
    const issue = nodesOf(variables)?.find(({ number }) => number === variables.number);
    return issue ? { repository: { hasIssuesEnabled: true, issue } } : missing('an issue');
  });
  github.on('IssueCreate', ({ variables: { input } }) => {
    const issues = repos[input.repositoryId];
    if (!issues) return missing('a Repository');
    const number = issues.push({ number: issues.length + 1, title: input.title, body: input.body });
    return {
      createIssue: { issue: { id: `I_${number}`, url: `https://github.com/${input.repositoryId}/issues/${number}` } },
    };
  });
  return github;
}

module.exports = { serveIssues };
