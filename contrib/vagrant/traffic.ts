// Plain multicast for the fairness check, run in a guest: traffic.js send|receive PLAN-AS-JSON
import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';

export interface Plan {
  flows: { group: string; bitsPerSecond: number }[];
  /** This machine's IPv4 address on the link that carries the flows. */
  address: string;
  /** The sender's address, and how many receivers it waits for. */
  source: string;
  receivers: number;
  settleSeconds: number;
  measureSeconds: number;
}

const PORT = 5000;
const PAYLOAD_BYTES = 1316;
const READY_PORT = 5001;
const START_TIMEOUT_SECONDS = 180;
const SILENCE_SECONDS = 30;
const TICK_MS = 25;
const MAX_LATE_SECONDS = 2;

function packetBits(group: string): number {
  return ((isIPv6(group) ? 40 : 20) + TAG_OPTION_BYTES + 8 + PAYLOAD_BYTES) * 8;
}

/** How Node's multicast calls name the card that has this IPv4 address. */
function cardFor(group: string, address: string): string {
  if (!isIPv6(group)) return address;
  const cards = Object.entries(networkInterfaces());
  return `::%${cards.find(([, own]) => own?.some((each) => each.address === address))?.[0]}`;
}

async function open(group: string, port: number, address?: string): Promise<Socket> {
  const type = isIPv6(group) ? 'udp6' : 'udp4';
  const socket = createSocket({ type, recvBufferSize: 2 ** 22 }).bind(port, address);
  await once(socket, 'listening');
  return socket;
}

async function waitForReceivers({ source, receivers }: Plan): Promise<void> {
  const socket = createSocket('udp4').bind(READY_PORT, source);
  const signal = AbortSignal.timeout(START_TIMEOUT_SECONDS * 1000);
  for (const ready = new Set<string>(); ready.size < receivers;) {
    const [, from] = (await once(socket, 'message', { signal }).catch(() => {
      throw new Error(`only ${ready.size} of ${receivers} receivers can reach ${source}`);
    })) as [Buffer, RemoteInfo];
    ready.add(from.address);
  }
  socket.close();
}

// Each datagram carries its flow and the time when it was due, so no clocks need to agree. One timer
// serves all flows, and no send is waited for, so that an emulated processor keeps up.
async function send({ flows, address, settleSeconds, measureSeconds }: Plan): Promise<void> {
  const streams = await Promise.all(
    flows.map(async ({ group, bitsPerSecond }, flow) => {
      const socket = await open(group, 0, isIPv6(group) ? undefined : address);
      socket.setMulticastInterface(cardFor(group, address));
      socket.setMulticastTTL(8);
      socket.connect(PORT, group);
      await once(socket, 'connect');
      return { socket, flow, gapSeconds: packetBits(group) / bitsPerSecond, dueAt: 0 };
    }),
  );
  const endAt = settleSeconds + measureSeconds;
  const start = performance.now();
  for (let now = 0; ; now = (performance.now() - start) / 1000) {
    const next = streams.reduce((a, b) => (b.dueAt < a.dueAt ? b : a));
    if (next.dueAt >= endAt) break;
    if (next.dueAt > now) {
      await sleep(TICK_MS);
      continue;
    }
    if (next.dueAt > settleSeconds && now - next.dueAt > MAX_LATE_SECONDS) {
      throw new Error('the sender cannot keep its rates: the machines need more processor time');
    }
    const payload = Buffer.allocUnsafe(PAYLOAD_BYTES).fill(next.flow);
    payload.writeDoubleBE(next.dueAt, 1);
    next.socket.send(payload);
    next.dueAt += next.gapSeconds;
  }
  await sleep(TICK_MS);
  for (const { socket } of streams) socket.close();
}

/** Each flow's rate, in bits a second. */
async function receive(plan: Plan): Promise<number[]> {
  const { flows, address, source, settleSeconds, measureSeconds } = plan;
  const packets = flows.map(() => 0);
  const caller = createSocket('udp4');
  const ready = setInterval(() => caller.send('', READY_PORT, source, () => undefined), 500);
  let arrived = false;
  let giveUpAt = performance.now() + START_TIMEOUT_SECONDS * 1000;
  function count(payload: Buffer): void {
    if (payload.length !== PAYLOAD_BYTES || payload[0] >= flows.length) return;
    const due = payload.readDoubleBE(1);
    arrived = true;
    clearInterval(ready);
    if (due >= settleSeconds) packets[payload[0]]++;
    const nearlyOver = due > settleSeconds + measureSeconds - 0.5;
    giveUpAt = performance.now() + (nearlyOver ? 2 : SILENCE_SECONDS) * 1000;
  }
  const sockets = await Promise.all(
    flows.map(async ({ group }) => {
      const socket = await open(group, PORT, group);
      socket.addMembership(group, cardFor(group, address));
      return socket.on('message', count);
    }),
  );
  while (performance.now() < giveUpAt) await sleep(500);
  clearInterval(ready);
  for (const socket of [caller, ...sockets]) socket.close();
  if (!arrived) throw new Error('nothing arrived: run tufnet doctor on the routers');
  return flows.map(({ group }, flow) => (packets[flow] * packetBits(group)) / measureSeconds);
}

const plan = JSON.parse(process.argv[3]) as Plan;
if (process.argv[2] === 'send') await waitForReceivers(plan).then(() => send(plan));
else console.log(JSON.stringify(await receive(plan)));
