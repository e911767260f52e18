// Queues written straight into a store, for tests that are about something else.

/** `items` is a list of `[issue id, status]`; they become S-1, S-2 and so on. The queue becomes the active one. */
function writeQueue(repo, id, items, { alsoActive = [], ...more } = {}) {
  const solutions = items.map(([issue_id, status = 'pending'], at) => ({ item_id: `S-${at + 1}`, issue_id, status }));
  repo.write(`.workflow/issues/queues/${id}.json`, { id, status: 'active', solutions, ...more });
  repo.write('.workflow/issues/queues/index.json', {
    active_queue_id: id,
    active_queue_ids: [id, ...alsoActive],
    queues: [],
  });
  const issues = ['ISS-a', 'ISS-b'].map((issue) => JSON.stringify({ id: issue, title: issue, status: 'queued' }));
  return repo.write('.workflow/issues/issues.jsonl', `${issues.join('\n')}\n`);
}

module.exports = { writeQueue };
