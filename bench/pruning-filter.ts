// An eBPF filter with a full table of ceilings, kept up as the daemon does it, but with no routers
// beyond to report them. Arguments: the interface, the first destination, and how many there are.
import { EbpfDataplane } from '../daemon/dataplane/ebpf.js';
import { Links } from '../kernel/netlink/links.js';
import { parseIpv4 } from '../wire/ip/address.js';

/** Between the two tags of native/sink.h. */
const CEILING = 1_000_000;
const INTERVAL_MILLISECONDS = 100;

const [name, first, count] = process.argv.slice(2);
const link = new Links().list().find((each) => each.name === name);
const address = parseIpv4(first);
if (!link || address === undefined) throw new Error('give an interface, an address and a count');

const dataplane = new EbpfDataplane();
const port = dataplane.attach(link);
let turn = 0;
setInterval(() => {
  dataplane.keepAlive();
  port.takeDestinations();
  const ceiling = CEILING + (turn++ % 2);
  port.setCeilings(
    new Map(Array.from({ length: Number(count) }, (_, i) => [address + i, ceiling])),
  );
}, INTERVAL_MILLISECONDS);
console.log('ready');
