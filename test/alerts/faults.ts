/**
 * Faults of  source ── router ══ receiver,  and all the alerts that each must raise at one machine.
 * `cause` runs once, and `repeat` after each scrape from then on. `scrapes` shortens a recording.
 */
import { execFileSync } from 'node:child_process';
import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { rawSender, tagOption, udpPacket } from '../kernel/daemon/support.js';
import { DROP_TAGGED, firewall, keyFile, LINE, stream } from '../kernel/doctor/support.js';
import { sleep, startDaemon, tufnet } from '../support/kernel.js';

const RESPOND = { probe: { respond_on: 'eth0' } };
const STATIC = { filter: { interface: 'eth1', strategy: 'static', rate: '1mbit' } };
const ON_NFQUEUE = { ...STATIC, dataplane: 'nfqueue', nfqueue: { buffer: '128KiB' } };
/** It carries nine tenths of the stream. */
const NARROW = [LINE[0], { ...LINE[1], bitsPerSecond: 385e3 }];

/** No traffic, and no daemon but this one. */
const alone = (at: string, config = {}) => ({
  at,
  sending: null,
  configs: () => ({ source: null, router: null, receiver: null, [at]: config }),
});

function reconfigure({ daemons }, name: string, config: object) {
  daemons[name].writeConfig(config);
  daemons[name].program.child.kill('SIGHUP');
}

function sendRaw(lab, count: number, options: Buffer) {
  lab.send ??= rawSender(lab.source, () => {});
  const ends = { from: lab.source.address, to: lab.receiver.address, port: 5001 };
  lab.send(...Array(count).fill(udpPacket({ ...ends, options, data: Buffer.alloc(100) })));
}

export const FAULTS = {
  'a link is congested, which is no fault': {
    at: 'router',
    links: NARROW,
    scrapes: 58,
    raises: [],
  },
  'a stream is held to a quarter of its rate': {
    at: 'router',
    configs: () => ({ router: STATIC, receiver: null }),
    cause: (lab) => reconfigure(lab, 'router', { filter: { ...STATIC.filter, rate: '100kbit' } }),
    scrapes: 58,
    raises: ['TufnetLastingThinning'],
  },
  'a guarantee is larger than the link': {
    at: 'router',
    configs: ({ group }) => ({ source: { tag: { to: group, guarantee: '500kbit' } } }),
    cause: ({ net }) => net.links[1].change({ bitsPerSecond: 200e3 }),
    scrapes: 58,
    raises: ['TufnetGuaranteesExceedLink', 'TufnetLastingThinning'],
  },
  'the daemon is starved of CPU': {
    ...alone('router', STATIC),
    async repeat({ daemons }) {
      for (let stall = 0; stall < 8; stall++) {
        daemons.router.program.child.kill('SIGSTOP');
        await sleep(500);
        daemons.router.program.child.kill('SIGCONT');
        await sleep(20);
      }
    },
    scrapes: 48,
    raises: ['TufnetDaemonLate'],
  },
  'the daemon is killed': {
    ...alone('receiver'),
    cause: ({ daemons }) => daemons.receiver.program.stop('SIGKILL'),
    raises: ['TufnetDown'],
  },
  'the daemon crashes now and then': {
    ...alone('receiver'),
    async repeat({ daemons, receiver }, turn: number) {
      if (turn % 16 !== 0) return;
      await daemons.receiver.program.stop('SIGKILL');
      daemons.receiver = await startDaemon(receiver, RESPOND);
    },
    raises: ['TufnetRestarting'],
  },
  'an interface comes back with a qdisc that blocks eBPF': {
    ...alone('router', { ...STATIC, dataplane: 'ebpf' }),
    env: () => ({ TUFNET_NO_TCX: '1' }),
    async cause({ router }) {
      await router.batch('ip', ['link del eth1', 'link add fresh type veth']);
      await router.batch('tc', ['qdisc add dev fresh ingress']);
      await router.batch('ip', ['link set fresh name eth1']);
    },
    raises: ['TufnetErrors'],
  },
  'a broken config is reloaded': {
    ...alone('receiver'),
    cause: (lab) => reconfigure(lab, 'receiver', { porbe: {} }),
    raises: ['TufnetReloadRefused'],
  },
  'the rules are flushed, and iptables no longer works': {
    ...alone('router', ON_NFQUEUE),
    env({ router }) {
      const folder = execFileSync('sh', ['-c', 'echo /usr/lib/*/xtables'], { encoding: 'utf8' });
      symlinkSync(folder.trim(), join(router.folder, 'xtables'));
      return { XTABLES_LIBDIR: join(router.folder, 'xtables') };
    },
    async cause({ router }) {
      rmSync(join(router.folder, 'xtables'));
      await router.run(['iptables', '-t', 'mangle', '-F']);
    },
    raises: ['TufnetRulesMissing'],
  },
  'an interface is removed': {
    ...alone('receiver'),
    cause: ({ receiver }) => receiver.batch('ip', ['link del eth0']),
    raises: ['TufnetInterfaceMissing'],
  },
  'the neighbour of a mimd filter falls silent': {
    at: 'router',
    links: NARROW,
    configs: ({ receiver }) => ({
      router: { filter: { interface: 'eth1', neighbor: receiver.address, strategy: 'mimd' } },
    }),
    cause: ({ receiver }) => firewall(receiver, 'input', 'udp dport 3728 drop'),
    raises: ['TufnetNeighborDown', 'TufnetThrottledToFloor'],
  },
  'the neighbour is killed': {
    at: 'router',
    links: NARROW,
    cause: ({ daemons }) => daemons.receiver.program.stop('SIGKILL'),
    raises: ['TufnetNeighborDown'],
  },
  'the only responder that was found stops': {
    at: 'router',
    configs: () => ({
      router: { filter: ['eth0', 'eth1'].map((name) => ({ interface: name, neighbor: 'auto' })) },
    }),
    cause: ({ daemons }) => daemons.receiver.program.stop(),
    raises: ['TufnetNeighborDown'],
  },
  'the link drops IP options': {
    at: 'router',
    sending: null,
    configs: () => ({ source: null }),
    cause: ({ receiver }) => firewall(receiver, 'ingress device eth0', DROP_TAGGED),
    raises: ['TufnetOptionsDropped'],
  },
  'the neighbour takes another b0': {
    at: 'router',
    sending: null,
    configs: () => ({ source: null }),
    cause: (lab) => reconfigure(lab, 'receiver', { ...RESPOND, b0: 0.1 }),
    raises: ['TufnetB0Mismatch'],
  },
  "the source's daemon stops": {
    at: 'router',
    configs: () => ({ router: STATIC, receiver: null }),
    cause: ({ daemons }) => daemons.source.program.stop(),
    raises: ['TufnetUntaggedMulticast'],
  },
  'a link slows to below its static rate': {
    at: 'router',
    configs: ({ receiver }) => ({
      router: { filter: { ...STATIC.filter, neighbor: receiver.address } },
    }),
    cause: ({ net }) => net.link('router', 'receiver').change({ bitsPerSecond: 80e3 }),
    raises: ['TufnetLinkLoss'],
  },
  'the daemon is too slow for its queue': {
    ...alone('router', ON_NFQUEUE),
    async repeat(lab) {
      const { child } = lab.daemons.router.program;
      child.kill('SIGSTOP');
      for (let burst = 0; burst < 20; burst++) sendRaw(lab, 50, tagOption(1));
      await sleep(100);
      child.kill('SIGCONT');
    },
    raises: ['TufnetQueueOverruns'],
  },
  'a sender writes broken options': {
    ...alone('router', STATIC),
    repeat: (lab) => sendRaw(lab, 20, Buffer.from([158, 4, 0, 0])),
    raises: ['TufnetMalformedPackets'],
  },
  'a responder is given a key that its router lacks': {
    at: 'receiver',
    sending: null,
    configs: () => ({ source: null }),
    cause: (lab) =>
      reconfigure(lab, 'receiver', {
        probe: { respond_on: 'eth0', key_file: keyFile(lab.receiver, 'a') },
      }),
    raises: ['TufnetForgedProbes'],
  },
  'there are more flows than the table holds': {
    ...alone('source', { flows: { max: 1 } }),
    sending: {},
    cause: ({ source, group }) => stream(source, group, { port: 5001 }),
    raises: ['TufnetFlowTableFull'],
  },
  'a TFMCC sender is killed': {
    ...alone('receiver', null),
    job: 'tfmcc',
    after(lab) {
      const endpoint = ['--group', `${lab.group}:6000`, '--interface', 'eth0'];
      tufnet(lab.receiver, ['recv', ...endpoint, '--metrics', '127.0.0.1:9465']);
      lab.sender = tufnet(lab.source, [
        'send',
        ...endpoint,
        '--max-rate',
        '200kbit',
        '--duration',
        '600',
      ]);
    },
    cause: ({ sender }) => sender.stop('SIGKILL'),
    raises: ['TfmccSenderSilent'],
  },
};
