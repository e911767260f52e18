// A run makes its worktrees during the base check, and removes them while its last items run.
const { numberedIssues } = require('../support/plan.cjs');
const { RUN, gitWrapper, makeProject, until } = require('../support/project.cjs');

const hasSlots = (count) => `[ $(git worktree list | grep -c slot-) = ${count} ]`;

test('worktrees are checked out beside the base check but set up only for an item, and go once nothing needs them', () => {
  const project = makeProject({ '.gitignore': 'made\n' }).queue(
    numberedIssues(3),
    {
      I1: `${until('I3')}; until ${hasSlots(1)}; do sleep 0.05; done; cat made > I1.txt`,
      I2: `${until('I3')}; cat made > I2.txt`,
      I3: 'touch "$SCRATCH/I3"; cat made > I3.txt',
    },
    {
      setup: ['echo ready > made; echo $CCW_ITEM_ID >> "$SCRATCH/setups"'],
      verify: [
        `[ $CCW_ITEM_ID != base ] || { until ${hasSlots(3)}; do sleep 0.05; done; cp "$SCRATCH/setups" "$SCRATCH/early"; }`,
      ],
    },
  );
  expect(project.run().code).toBe(0);
  expect(project.scratch.read('early')).toBe('base\n');
  expect(['I1', 'I2', 'I3'].map((id) => project.show(`${id}.txt`))).toEqual(['ready', 'ready', 'ready']);
  expect(project.git('worktree', 'list')).not.toContain('slot-');
});

test('what somebody leaves in a worktree that was made ahead is saved, and does not land', () => {
  const isMade = 'until [ -e ../slot-2/README.md ] && [ -d ../slot-3 ]; do sleep 0.05; done';
  const verify = [`[ $CCW_ITEM_ID != base ] || { ${isMade}; echo mine > ../slot-2/stray; }`];
  const project = makeProject({ 'README.md': 'text\n' }).queue(numberedIssues(3), {}, { verify });
  const { code, stderr } = project.run();
  const [saved] = /refs\/ccw\/saved\/\S+/.exec(stderr);
  expect([code, project.show('stray', saved)]).toEqual([0, 'mine']);
  expect(project.filesOn()).not.toContain('stray');
});

test('a red base leaves none of the worktrees that were made beside its check', () => {
  const verify = [`until ${hasSlots(3)}; do sleep 0.05; done; false`];
  const project = makeProject().queue(numberedIssues(3), {}, { verify });
  expect([project.run().code, project.git('worktree', 'list').match(/slot-\d+/g)]).toEqual([1, ['slot-1']]);
});

test('what is left in a worktree that goes early is named in the report', () => {
  const isGone = `until [ ! -e ../slot-1 ]; do sleep 0.05; done; touch I2.txt`;
  const project = makeProject().queue(numberedIssues(2), {
    I1: `${until('I2')}; pwd > "$SCRATCH/slot"; touch I1.txt`,
    I2: `touch "$SCRATCH/I2"; ${isGone}`,
  });
  const leave = 'echo mine > "$(cat "$SCRATCH/slot")/stray"';
  const env = gitWrapper(project, '*update-ref\\ -d\\ *S-1*', leave);
  const { code, json } = project.try(RUN, { env });
  expect([code, json.finished.saved.map((ref) => project.show('stray', ref))]).toEqual([0, ['mine']]);
});
