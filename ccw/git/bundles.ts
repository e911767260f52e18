// Commits as a git bundle in memory. `git bundle` is not used: it needs a ref and a file for each, cannot stop at a
// size, and leaves a pack behind each time, which slows git down over a long run.
import { execa } from 'execa';
import { gitEnv, gitFailure } from './run';

export interface BundleHeader {
  /** The one ref in it. */
  ref: string;
  head: string;
  /** The commit that the receiver must have. */
  basis?: string;
}

export interface Bundle extends BundleHeader {
  pack: Uint8Array;
}

const ID = '[0-9a-f]{40}|[0-9a-f]{64}';
const HEADER = new RegExp(`^# v[23] git bundle\n(?:@object-format=\\w+\n)?(?:-(${ID})(?: .*)?\n)?(${ID}) (\\S+)\n\n`);
const SHA1_LENGTH = 40;

async function pipeThroughGit(
  dir: string,
  args: string[],
  input: string | Uint8Array,
  maxBuffer?: number,
): Promise<Uint8Array | undefined> {
  const result = await execa('git', ['-C', dir, ...args], {
    env: gitEnv(dir),
    input,
    encoding: 'buffer',
    stripFinalNewline: false,
    reject: false,
    detached: process.platform !== 'win32',
    ...(maxBuffer && { maxBuffer }),
  });
  if (result.isMaxBuffer) return undefined;
  if (!result.failed) return result.stdout;
  const stderr = Buffer.from(result.stderr ?? '').toString();
  throw gitFailure(`git ${args[0]} failed in ${dir}`, { code: result.exitCode ?? -1, stdout: '', stderr });
}

/** Undefined if it would be larger than `mostBytes`. */
export async function makeBundle(dir: string, header: BundleHeader, mostBytes: number): Promise<Buffer | undefined> {
  const { ref, head, basis } = header;
  const args = ['pack-objects', '--quiet', '--revs', '--thin', '--delta-base-offset', '--stdout'];
  const pack = await pipeThroughGit(dir, args, `${head}\n${basis ? `^${basis}\n` : ''}`, mostBytes);
  const version = head.length === SHA1_LENGTH ? '# v2 git bundle\n' : '# v3 git bundle\n@object-format=sha256\n';
  return pack && Buffer.concat([Buffer.from(`${version}${basis ? `-${basis}\n` : ''}${head} ${ref}\n\n`), pack]);
}

/** Undefined for anything but a bundle with one ref. */
export function readBundle(bytes: Buffer): Bundle | undefined {
  const [header, basis, head, ref] = HEADER.exec(bytes.toString('latin1', 0, 1000)) ?? [];
  return header && head && ref ? { ref, head, basis, pack: bytes.subarray(header.length) } : undefined;
}

/** Adds its objects to the repository and moves no ref. `isStrict` refuses a malformed or incomplete one. */
export async function unpackBundle(dir: string, { pack }: Bundle, isStrict: boolean): Promise<void> {
  await pipeThroughGit(dir, ['unpack-objects', '-q', ...(isStrict ? ['--strict'] : [])], pack);
}
