// Puts the board together and listens on loopback.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import getPort from 'get-port';
import { Hono } from 'hono';
import { CcwError, messageOf, systemCode } from '../model/errors';
import { packagePath } from '../store/package-files';
import { autoRoutes } from './auto-routes';
import { onlyFromItself, readBody, requireToken, safeHeaders } from './guard';
import { refusal, selectRepo, type BoardEnv } from './http';
import { issueRoutes } from './issue-routes';
import { streamChanges } from './push';
import { queueRoutes } from './queue-routes';
import { findRepos, summarise, type Repo } from './repos';
import { reviewRoutes } from './review-routes';
import { runRoutes } from './run-routes';

export interface BoardOptions {
  folders: string[];
  port?: number;
  warn: (message: string) => void;
}

export interface Board {
  /** With the token. */
  address: string;
  close: () => void;
}

const HOST = '127.0.0.1';
const USUAL_PORT = 3456;

/** The only files that are served. No part of a request ever becomes a path. */
const ASSETS = {
  'index.html': 'text/html',
  'index.css': 'text/css',
  'main.js': 'text/javascript',
  'layout-worker.js': 'text/javascript',
  'icon.svg': 'image/svg+xml',
};

function makeApp(repos: Repo[], port: number, token: string, closing: AbortSignal): Hono<BoardEnv> {
  const app = new Hono<BoardEnv>();
  app.onError(refusal);
  app.notFound((c) => c.json({ error: 'there is no such route', hint: 'docs/board.md lists them' }, 404));
  app.use(safeHeaders, onlyFromItself(port));
  for (const [name, type] of Object.entries(ASSETS)) {
    const text = readFileSync(packagePath('dist', 'board', name), 'utf8');
    const headers = { 'Content-Type': `${type}; charset=utf-8` };
    app.get(name === 'index.html' ? '/' : `/${name}`, (c) => c.body(text, 200, headers));
  }
  app.use('/api/*', requireToken(token), readBody);
  app.get('/api/repos', (c) => c.json({ repos: repos.map(summarise) }));
  app.get('/api/events', streamChanges(repos));
  app.use('/api/*', selectRepo(repos));
  for (const base of ['/api/queue', '/api/issues/queue'])
    app.route(base, runRoutes(closing)).route(base, reviewRoutes(closing)).route(base, queueRoutes);
  return app.route('/api/auto', autoRoutes).route('/api/issues', issueRoutes);
}

async function listen(server: Server, port: number): Promise<number> {
  try {
    await once(server.listen(port, HOST), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const cause = systemCode(error) === 'EADDRINUSE' ? 'is already in use' : `cannot be used: ${messageOf(error)}`;
    throw new CcwError(`port ${port} ${cause}`, { hint: 'name another with --port; --port 0 picks a free one' });
  }
}

export async function startBoard({ folders, port, warn }: BoardOptions): Promise<Board> {
  const repos = findRepos(folders, warn);
  const server = createServer();
  const bound = await listen(server, port ?? (await getPort({ port: USUAL_PORT, host: HOST })));
  const token = randomBytes(24).toString('hex');
  const closing = new AbortController();
  const close = (): void => {
    closing.abort();
    server.close().closeAllConnections();
  };
  try {
    const app = makeApp(repos, bound, token, closing.signal);
    server.on('request', getRequestListener(app.fetch));
  } catch (error) {
    close();
    throw error;
  }
  return { address: `http://${HOST}:${bound}/?token=${token}`, close };
}
