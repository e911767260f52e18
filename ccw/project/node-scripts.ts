// Reads the scripts of a package.json to tell which can serve as a check: one that ends by itself, can fail, and
// leaves the files as they are.
import type { JsonObject } from '../model/decode';
import { asObject, asText } from '../model/loose';

const ON = String.raw`(?:=true)?(?![\w=-]| false)`;
const SAME_COMMAND = String.raw`\b[^&|;\n]*\s`;
const PLACEHOLDER = /no test specified|^(\s*(echo\b("[^"]*"|'[^']*'|[^&|;"'])*|exit \d+|true|false|:)\s*(&&|;|$))+$/;
const NEVER_FAILS = /(\|\||;)\s*(true|:|exit 0)\s*$/;
const WATCHES = new RegExp(
  [
    `--watch(All)?${ON}`,
    String.raw`\b(tsc|mocha|ava|vitest|rollup|webpack|babel)${SAME_COMMAND}-w${ON}`,
    String.raw`\b(nodemon|onchange|vitest (watch|dev)|cypress open)(?![\w.-])`,
    String.raw`\b(vitest|playwright)${SAME_COMMAND}--ui${ON}`,
  ].join('|'),
);
const REWRITES = new RegExp(
  [
    `--(fix|write|apply|apply-unsafe|updateSnapshot)${ON}`,
    String.raw`\bprettier${SAME_COMMAND}-w${ON}`,
    String.raw`\b(jest|vitest)${SAME_COMMAND}(-u|--update)${ON}`,
    String.raw`\b(dprint fmt|gts fix|lint-staged)\b`,
    String.raw`\bvue-cli-service lint(?!.*--no-fix)`,
  ].join('|'),
);
const WATCHES_OUTSIDE_CI =
  /(?<![\w./-])vitest(?![\w.-]|[^&|;\n]*\s(--)?run\b)|\b(react-scripts|craco|react-app-rewired) test\b/;
const SCRIPT_CALL = /\b(?:npm|pnpm|yarn|bun|nr|run-s|run-p|npm-run-all2?|concurrently|node --run)\b([^&|;\n]*)/g;

export class Scripts {
  private readonly all: JsonObject;

  constructor(manifest: JsonObject) {
    this.all = asObject(manifest.scripts);
  }

  text(name: string): string {
    return asText(this.all[name])?.trim() ?? '';
  }

  /** A placeholder, such as the one that `npm init` writes, does not count. */
  has(name: string): boolean {
    return this.text(name) !== '' && !PLACEHOLDER.test(this.text(name));
  }

  /** The script, its pre and post scripts, and every script that those call. */
  reach(name: string): Set<string> {
    const reached = new Set([name]);
    for (const current of reached) {
      const words = [...this.text(current).matchAll(SCRIPT_CALL)]
        .flatMap(([, rest = '']) => rest.split(/[\s"']+/))
        .map((word) => word.replace(/^(npm|pnpm|yarn|bun):/, ''));
      const isCalled = (other: string): boolean =>
        [`pre${current}`, `post${current}`, ...words].some(
          (word) => word === other || (/[^*]\*+$/.test(word) && other.startsWith(word.replace(/\*+$/, ''))),
        );
      for (const other of Object.keys(this.all).filter(isCalled)) reached.add(other);
    }
    return reached;
  }

  /** The text of all that the script reaches, a line for each. */
  fullText(name: string): string {
    return [...this.reach(name)].map((other) => this.text(other)).join('\n');
  }

  /** Why the script cannot be a check. */
  fault(name: string): string | undefined {
    if (NEVER_FAILS.test(this.text(name))) return 'cannot fail';
    if (WATCHES.test(this.fullText(name))) return 'keeps watching';
    return REWRITES.test(this.fullText(name)) ? 'rewrites files' : undefined;
  }

  /** These runners run once only when CI is set. */
  needsCi(name: string): boolean {
    return WATCHES_OUTSIDE_CI.test(this.fullText(name));
  }

  /** Angular's and Karma's runners watch unless a flag says otherwise. */
  onceFlag(name: string): string | undefined {
    const text = this.text(name);
    if (/\bng test\b[^&|;]*$/.test(text) && !/--(no-)?watch/.test(text)) return '--watch=false';
    return /\bkarma start\b[^&|;]*$/.test(text) && !/--single-?run/i.test(text) ? '--single-run' : undefined;
  }
}
