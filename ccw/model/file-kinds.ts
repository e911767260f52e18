// Files that do not merge as source code does, known by their names.
const baseName = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

const CHANGELOG =
  /^(change[-_]?log|changes|history|news|releases|release[-_]?notes)(\.(md|mdx|markdown|rst|txt|adoc))?$/i;
const LOCKFILE = /^(package-lock\.json|npm-shrinkwrap\.json|pnpm-lock\.yaml|go\.sum|packages\.lock\.json|.*\.lock)$/i;
const BINARY =
  /\.(png|jpe?g|gif|webp|avif|ico|icns|bmp|pdf|zip|gz|tgz|jar|woff2?|[ot]tf|eot|mp[34]|wav|wasm|so|dll|exe|bin|sqlite|db|docx|xlsx|lockb)$/i;

/** Without an extension, a name in lower case is more likely a script. */
export const isChangelog = (path: string): boolean => CHANGELOG.test(baseName(path)) && /[.A-Z]/.test(baseName(path));
export const isLockfile = (path: string): boolean => LOCKFILE.test(baseName(path));
export const isBinaryName = (path: string): boolean => BINARY.test(path);
