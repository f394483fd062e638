import { readFileSync } from 'node:fs';
import { CARDS } from '../../contrib/vagrant/links.js';
import { run } from '../../lab/host/program.js';
import { Machine } from './machine.js';

/** Does what `vagrant up` does, from the same table and with the same provisioning script. */
export class Machines {
  readonly named: Record<string, Machine> = {};

  runIn = (machine: string, argv: string[], input?: string) => this.named[machine].run(argv, input);

  async up() {
    const cards = CARDS.map(({ machine, address }) => {
      const octets = address.split('.').map(Number);
      const mac = [2, 0, ...octets].map((octet) => octet.toString(16).padStart(2, '0')).join(':');
      return { machine, mac, bridge: `cable${octets[2]}` };
    });
    for (const bridge of new Set(cards.map(({ bridge }) => bridge))) {
      await run(['ip', 'link', 'add', bridge, 'up', 'type', 'bridge', 'mcast_snooping', '0']);
    }
    for (const name of new Set(cards.map(({ machine }) => machine))) {
      const own = cards.filter(({ machine }) => machine === name);
      const machine = (this.named[name] = new Machine(name, own));
      await machine.boot();
      await machine.write(
        '/tmp/provision.sh',
        readFileSync('contrib/vagrant/provision.sh', 'utf8'),
      );
      await machine.run(['bash', '/tmp/provision.sh', name, '/mnt/tufnet.tar']);
    }
  }

  async stop() {
    await Promise.all(Object.values(this.named).map((machine) => machine.stop()));
  }
}
