// Every type of event that ccw records. The config's `on` is checked against this, so a misspelt one cannot stay silent.
export const EVENT_TYPES = [
  ...(['issue_created', 'issue_updated', 'issue_deleted', 'issue_restored'] as const),
  ...(['solution_registered', 'solution_bound', 'solution_changed', 'plan_approved', 'plan_rejected'] as const),
  ...(['queue_formed', 'queue_changed', 'queue_merged', 'queues_activated'] as const),
  ...(['queue_finished', 'queue_archived', 'queue_deleted'] as const),
  ...(['run_started', 'run_paused', 'run_resumed', 'run_ended', 'executor_paused'] as const),
  ...(['item_claimed', 'item_released', 'attempt_started', 'attempt_ended', 'item_handed_in'] as const),
  ...([
    'race_lost',
    'item_checking',
    'check_flaky',
    'item_reviewed',
    'item_refused',
    'item_completed',
    'item_failed',
  ] as const),
  ...(['item_retried', 'item_removed', 'item_dropped', 'revision_requested', 'revision_failed'] as const),
  ...(['worktree_opened', 'worktree_removing'] as const),
  ...(['discovery_started', 'findings_added', 'mail_sent', 'store_repaired'] as const),
];

export type EventType = (typeof EVENT_TYPES)[number];
