// The environment of an isolated command. No pattern can tell every secret by its name, so only known ones pass.
import type { Environment } from '../../executors';
import { matchesGlob } from '../../model/glob';
import type { Isolation } from '../../model/isolation';

/** Each names a folder that holds programs and no keys. */
export const TOOLCHAIN_VARIABLES = [
  ...['JAVA_HOME', 'GOROOT', 'RUSTUP_HOME', 'PYENV_ROOT', 'RBENV_ROOT', 'ASDF_DATA_DIR', 'VOLTA_HOME'],
  ...['DOTNET_ROOT', 'ANDROID_HOME', 'VIRTUAL_ENV', 'CONDA_PREFIX', 'PLAYWRIGHT_BROWSERS_PATH'],
];
export const CERTIFICATE_VARIABLES = [
  ...['SSL_CERT_FILE', 'SSL_CERT_DIR', 'NODE_EXTRA_CA_CERTS', 'REQUESTS_CA_BUNDLE', 'CURL_CA_BUNDLE'],
  ...['GIT_SSL_CAINFO', 'PIP_CERT'],
];

const ANYWHERE =
  /^(LANG|LANGUAGE|LC_\w+|TZ|TERM|NO_COLOR|FORCE_COLOR|CI|NODE_ENV|GIT_(AUTHOR|COMMITTER)_(NAME|EMAIL))$/;
/** These describe the host, and would mislead the programs of an image. */
const OF_THE_HOST =
  /^((|NODE_|PYTHON|CLASS|LD_LIBRARY_|LIBRARY_|PKG_CONFIG_|CMAKE_PREFIX_|C)PATH|USER|LOGNAME|SHELL|NODE_OPTIONS|CC|CXX|(C|CXX|CPP|LD|RUST|GO)FLAGS|(PYENV|RBENV)_VERSION|RUSTUP_TOOLCHAIN)$/;
export const FOR_THE_NETWORK =
  /^((https?|all|no)_proxy|npm_config_registry|(COREPACK|YARN)_NPM_REGISTRY(_SERVER)?|(PIP|UV)_((EXTRA_)?INDEX_URL|DEFAULT_INDEX|FIND_LINKS|TRUSTED_HOST)|GO(PROXY|PRIVATE|SUMDB))$/i;
const PASSWORD_IN_URL = /(^|\/\/)[^/\s]*@/;
/** What ccw itself tells a command, apart from paths of the host. */
const FROM_CCW = /^(CCW_\w+|GIT_\w+|PORT)$/;

export interface Needs {
  network: boolean;
  /** What the agent's client needs to log in. */
  client?: (name: string) => boolean;
}

export function variablesInside(isolation: Isolation, changes: Environment, needs: Needs): Record<string, string> {
  const isHosts = (name: string): boolean =>
    OF_THE_HOST.test(name) || TOOLCHAIN_VARIABLES.includes(name) || CERTIFICATE_VARIABLES.includes(name);
  const passes = (name: string, value: string): boolean =>
    ANYWHERE.test(name) ||
    (name in changes && FROM_CCW.test(name)) ||
    (!isolation.image && isHosts(name)) ||
    (needs.network && FOR_THE_NETWORK.test(name) && !PASSWORD_IN_URL.test(value)) ||
    needs.client?.(name) ||
    (isolation.env ?? []).some((pattern) => matchesGlob(pattern, name));
  // The engine's password stays outside, also if a pattern names it.
  return Object.fromEntries(
    Object.entries<string | null | undefined>({ ...process.env, ...changes, CCW_ENGINE: undefined }).filter(
      (entry): entry is [string, string] =>
        typeof entry[1] === 'string' && /^[A-Za-z_]\w*$/.test(entry[0]) && passes(entry[0], entry[1]),
    ),
  );
}
