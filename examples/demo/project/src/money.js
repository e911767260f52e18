export function formatCents(cents) {
  const whole = String(Math.floor(cents / 100));
  const fraction = String(cents % 100).padStart(2, '0');
  return `$${whole}.${fraction}`;
}
