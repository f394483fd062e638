import { familyOf, formatAddress, type Address } from '../../../wire/ip/address.js';
import { familiesOf, type Interface } from '../../machine.js';
import type { CapturedFlow } from '../evidence/capture.js';
import { admitRule, dropsArrivingUdp } from '../evidence/own-firewall.js';
import type { Observations } from '../evidence/observations.js';
import { problem, type Finding } from '../finding.js';
import { deafInVrf } from './vrf.js';

/**
 * A filter that hears no reply must not blame the far end for what happens here.
 * `neighbor` is undefined when it looks for any responder.
 */
export async function faultHere(
  link: Interface,
  neighbor: Address | undefined,
  observed: Observations,
): Promise<Finding | undefined> {
  const { config, activity, capture, counted } = observed;
  const deaf = deafInVrf(link, 'replies', observed);
  if (deaf) return deaf;
  const onLink = (flow: CapturedFlow): boolean => flow.link === link;
  const reply = capture?.replies
    .filter(onLink)
    .find(({ origin, source }) => origin === 'arriving' && source === (neighbor ?? source));
  const from = reply?.source ?? neighbor;
  const who = `${from === undefined ? 'a responder' : formatAddress(from)} on ${link.name}`;
  const family = from === undefined ? (familiesOf([link])[0] ?? 'ipv4') : familyOf(from);
  const admit = admitRule(link, family, `--sport ${config.probe.port}`);

  if (activity?.totals.unauthenticatedReplies && (reply || !capture)) {
    const fix = "give it this machine's probe.key_file";
    return problem(`the replies of ${who} fail authentication`, fix);
  }
  // A single reply may have come too late for the daemon to tell of it.
  if (reply && (reply.packets > 1 || (await dropsArrivingUdp(link, family)))) {
    return problem(`${who} answers, but this machine's firewall drops its replies`, admit);
  }
  if (!capture) {
    if (!(await dropsArrivingUdp(link, family))) return undefined;
    const message = `this machine's firewall drops UDP that arrives on ${link.name}, and no reply to a probe gets in`;
    return problem(message, admit);
  }
  const sent = capture.requests.filter(onLink).some(({ origin }) => origin !== 'arriving');
  if (sent || !capture.complete || counted.notSent === 0) return undefined;
  return problem(
    `no probe leaves ${link.name}: this machine's firewall drops them`,
    `let UDP to port ${config.probe.port} out`,
  );
}
