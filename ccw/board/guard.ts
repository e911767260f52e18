// The board can start commands, so a request must come from its own page, or from a program that was given its token.
import type { MiddlewareHandler } from 'hono';
import { secureHeaders } from 'hono/secure-headers';
import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { BoardEnv } from './http';

const MOST_BODY_BYTES = 1024 * 1024;
const LONGEST_DRAIN_MS = 1000;
const [SELF, NONE] = [["'self'"], ["'none'"]];

export const safeHeaders = secureHeaders({
  contentSecurityPolicy: {
    defaultSrc: NONE,
    scriptSrc: SELF,
    styleSrc: SELF,
    imgSrc: SELF,
    connectSrc: SELF,
    baseUri: NONE,
    formAction: NONE,
    frameAncestors: NONE,
  },
  xFrameOptions: 'DENY',
  strictTransportSecurity: false,
});

/** A foreign Host is a name that somebody pointed at 127.0.0.1; a foreign Origin is another site's page. */
export function onlyFromItself(port: number): MiddlewareHandler {
  const own = ['127.0.0.1', 'localhost'].map((name) => new URL(`http://${name}:${port}`));
  return async (c, next) => {
    const [host, origin] = [c.req.header('Host')?.toLowerCase(), c.req.header('Origin')];
    const hint = 'use the address that ccw view printed';
    c.header('Cache-Control', 'no-store');
    if (!own.some((url) => url.host === host)) return c.json({ error: 'this Host is not the board', hint }, 403);
    if (origin !== undefined && !own.some((url) => url.origin === origin))
      return c.json({ error: 'this Origin is not the board', hint }, 403);
    return next();
  };
}

/** Not a cookie: a browser would send that to every other port of 127.0.0.1, where agents start servers. */
export function requireToken(token: string): MiddlewareHandler {
  const expected = Buffer.from(token);
  const matches = (given = ''): boolean =>
    Buffer.byteLength(given) === expected.length && timingSafeEqual(Buffer.from(given), expected);
  return async (c, next) => {
    const bearer = /^Bearer +(.*)$/i.exec(c.req.header('Authorization') ?? '')?.[1];
    if ([bearer, c.req.header('X-CCW-Token'), c.req.query('token')].some((given) => matches(given))) return next();
    const hint = 'use the address that ccw view printed, or send its token as "Authorization: Bearer <token>"';
    return c.json({ error: 'the token is missing or wrong', hint }, 401, { 'WWW-Authenticate': 'Bearer' });
  };
}

/**
 * Nothing if it is too large. The excess is read and dropped for a moment, which Hono's own limit does not do:
 * a client that is still sending gets a broken pipe in place of the answer.
 */
function boundedText(incoming: IncomingMessage): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let [size, isTooLarge] = [0, false];
    const refuse = (): void => {
      if (!isTooLarge) setTimeout(() => resolve(undefined), LONGEST_DRAIN_MS).unref();
      isTooLarge = true;
    };
    if (Number(incoming.headers['content-length']) > MOST_BODY_BYTES) refuse();
    incoming.on('data', (chunk: Buffer) => ((size += chunk.length) > MOST_BODY_BYTES ? refuse() : chunks.push(chunk)));
    incoming.on('end', () => resolve(isTooLarge ? undefined : Buffer.concat(chunks).toString())).on('error', reject);
  });
}

export const readBody: MiddlewareHandler<BoardEnv> = async (c, next) => {
  const body = await boundedText(c.env.incoming);
  const hint = 'the ccw command takes larger input with --file';
  if (body === undefined)
    return c.json({ error: 'the request is larger than 1 MiB', hint }, 413, { Connection: 'close' });
  c.set('body', body);
  return next();
};
