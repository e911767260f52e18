// A check that fails gets a second run on the same commit, so that chance costs no agent turn.
import type { CheckRun } from '../workspace/checks';

/** One for each hand-in. A real failure costs it one more run, however often the train is reordered. */
export class FlakyChecks {
  private readonly flaky = new Set<string>();
  private readonly failedTwice = new Set<string>();

  constructor(private readonly onFlaky: (command: string) => unknown) {}

  /** The commands that failed and then passed. */
  get commands(): string[] | undefined {
    return this.flaky.size > 0 ? [...this.flaky] : undefined;
  }

  /** `check` starts from a clean tree each time, so nothing that the first run left can make the second pass. */
  async run(check: () => Promise<CheckRun>, onFailure?: (command: string) => unknown): Promise<CheckRun> {
    const failed = new Set<string>();
    for (;;) {
      const run = await check();
      for (const { command, passed } of run.checks) {
        if (!passed || !failed.has(command) || this.flaky.has(command)) continue;
        this.flaky.add(command);
        await this.onFlaky(command);
      }
      // A timeout is too dear to repeat, and a failed `setup` is no check.
      const command = run.failure?.error_type === 'test_failure' ? run.checks.at(-1)?.command : undefined;
      if (command === undefined) return run;
      if (failed.has(command)) this.failedTwice.add(command);
      if (this.failedTwice.has(command)) return run;
      failed.add(command);
      await onFailure?.(command);
    }
  }
}

export const flakyNotice = (command: string): string =>
  `${command} is flaky: it failed, then passed on the same commit`;
