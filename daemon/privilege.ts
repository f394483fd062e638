import type { Config } from '../config/schema.js';
import { hasCapability, type Capability } from '../kernel/host/capabilities.js';

/**
 * Names a missing capability at start. It would otherwise show much later, as "operation not
 * permitted".
 */
export function checkPrivilege({ filter, tag, boundary, untag, probe }: Config): void {
  const needed: Capability[] = [];
  const steers = filter.length + tag.length + boundary.length + untag.length > 0;
  if (steers) needed.push('CAP_NET_ADMIN');
  if (steers || probe.respond_on.length > 0) needed.push('CAP_NET_RAW');
  const lacking = needed.filter((name) => !hasCapability(name));
  if (lacking.length === 0) return;
  throw new Error(
    `this config needs ${lacking.join(' and ')}: run it with sudo, or as the systemd unit`,
  );
}
