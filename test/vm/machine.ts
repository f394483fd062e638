import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { Program, run } from '../../lab/host/program.js';

const PATH = 'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin';
const ENTER_CGROUP = 'echo $$ >"$0/cgroup.procs"; exec "$@"';

if (!process.env.TUFNET_VM_FILES || !process.env.TUFNET_GUEST) {
  throw new Error('these tests set the clock and add bridges: run them with npm run test:vm');
}

/**
 * A whole Debian system, the Vagrant box's, as a container in the guest. It has its own systemd,
 * files and network cards, and shares the guest's kernel and clock.
 */
export class Machine {
  private container: Program;
  private pid: string;
  private boots = 0;

  /** Each card is plugged into the bridge of that name. */
  constructor(
    readonly name: string,
    private readonly cards: { mac: string; bridge: string }[] = [],
  ) {}

  async boot() {
    const cgroup = `/sys/fs/cgroup/${this.name}-${++this.boots}`;
    mkdirSync(cgroup);
    this.container = new Program([
      ...['sh', '-ec', ENTER_CGROUP, cgroup],
      ...['unshare', '--cgroup', '--ipc', '--mount', '--net', '--pid', '--uts', '--kill-child'],
      ...['bash', 'test/vm/boot.sh', `/run/machines/${this.name}`, this.name],
    ]);
    const { pid } = this.container.child;
    const child = () => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim();
    this.pid = await this.container.until(`systemd in ${this.name}`, () => {
      return child() && existsSync(`/proc/${child()}/root/run/systemd/private`) && child();
    });
    for (const [index, { mac, bridge }] of this.cards.entries()) {
      const card = ['peer', `card${index}`, 'address', mac, 'netns', this.pid];
      await run(['ip', 'link', 'add', 'up', 'master', bridge, 'type', 'veth', ...card]);
    }
    await this.attempt(['systemctl', 'is-system-running', '--wait']);
  }

  async reboot() {
    await this.attempt(['systemctl', 'reboot']);
    await this.container.exited;
    await this.boot();
  }

  async attempt(argv: string[], input?: string) {
    const program = this.spawn(argv, input);
    const status = await program.exited;
    return { status, stdout: program.stdout, stderr: program.stderr };
  }

  async run(argv: string[], input?: string) {
    return (await this.spawn(argv, input).output()).trimEnd();
  }

  async write(path: string, text: string) {
    await this.run(['install', '-D', '-m', '644', '/dev/null', path]);
    await this.run(['tee', path], text);
  }

  async stop() {
    await this.container.stop('SIGKILL');
    await run(['rm', '-rf', `/run/machines/${this.name}`]);
  }

  private spawn(argv: string[], input = '') {
    const enter = ['nsenter', '--all', '--target', this.pid, 'env', '-i', PATH];
    return new Program([...enter, ...argv], { input });
  }
}
