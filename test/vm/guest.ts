import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

const BOOT_SECONDS = 900;
const KERNEL_ARGUMENTS = readFileSync('test/vm/kernel-arguments.txt', 'utf8').match(/^[^#\n].*/gm);

const ACCELERATOR =
  process.env.TUFNET_KVM === 'no' ? ['-accel', 'tcg'] : ['-accel', 'kvm', '-cpu', 'host'];

/** A QEMU machine with no way out but its cards, driven through QEMU's guest agent. */
export class Guest {
  private qemu: ChildProcess;
  private agent?: Socket;
  private replies = new Map<number, (reply) => void>();
  private lastId = 0;
  private path: string;

  /** The bundle appears as /dev/vdb, and `disks` after it. Writes to any disk are thrown away. */
  constructor(
    readonly name: string,
    { folder, disks = [], cards = [] }: { folder; disks?: string[]; cards?: { mac; hubPort }[] },
  ) {
    const image = process.env.TUFNET_VM_IMAGE;
    this.path = join(folder, name);
    const drive = (file) => ['-drive', `file=${file},format=raw,if=virtio,snapshot=on`];
    const args = [
      ...['-nodefaults', '-display', 'none', '-m', '1024', ...ACCELERATOR],
      ...['-kernel', join(image, 'vmlinuz'), '-initrd', join(image, 'initrd')],
      ...['-append', [...KERNEL_ARGUMENTS, `systemd.hostname=${name}`].join(' ')],
      ...['-serial', `file:${this.path}.console`, '-device', 'virtio-rng-pci'],
      ...[join(image, 'disk.raw'), '.vagrant/bundle/tufnet.tar', ...disks].flatMap(drive),
      ...['-chardev', `socket,id=agent,path=${this.path}.sock,server=on,wait=off`],
      ...['-device', 'virtio-serial'],
      ...['-device', 'virtserialport,chardev=agent,name=org.qemu.guest_agent.0'],
      ...cards.flatMap(({ mac, hubPort }, index) => [
        ...['-netdev', `socket,id=card${index},connect=127.0.0.1:${hubPort}`],
        ...['-device', `virtio-net-pci,netdev=card${index},mac=${mac},romfile=`],
      ]),
    ];
    // The guest dies with this process, however that ends.
    this.qemu = spawn('setpriv', ['--pdeathsig', 'KILL', 'qemu-system-x86_64', ...args], {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  }

  private async ask(execute: string, args = {}, seconds = 300) {
    const id = ++this.lastId;
    const reply = await new Promise<{ return?; error? }>((resolve) => {
      this.replies.set(id, resolve);
      setTimeout(resolve, seconds * 1000, { error: { desc: 'no answer' } }).unref();
      this.agent?.write(`${JSON.stringify({ execute, arguments: args, id })}\n`);
    });
    this.replies.delete(id);
    if (reply.error) throw new Error(`${this.name}: ${execute}: ${reply.error.desc}`);
    return reply.return;
  }

  private async bootId() {
    const handle = await this.ask(
      'guest-file-open',
      { path: '/proc/sys/kernel/random/boot_id' },
      5,
    );
    return (await this.ask('guest-file-read', { handle }, 5))['buf-b64'];
  }

  async booted(previousBootId?: string) {
    for (const end = Date.now() + BOOT_SECONDS * 1000; ; await sleep(1000)) {
      if (this.qemu.exitCode !== null) throw new Error(`QEMU for ${this.name} has exited`);
      if (Date.now() > end) {
        throw new Error(`${this.name} did not boot:\n${readFileSync(`${this.path}.console`)}`);
      }
      if (!this.agent || this.agent.destroyed) {
        this.agent = connect(`${this.path}.sock`);
        createInterface(this.agent)
          .on('error', () => this.agent?.destroy())
          .on('line', (line) => this.replies.get(JSON.parse(line).id)?.(JSON.parse(line)));
      }
      if ((await this.bootId().catch(() => previousBootId)) !== previousBootId) break;
    }
    await this.attempt(['systemctl', 'is-system-running', '--wait']);
  }

  async reboot() {
    const bootId = await this.bootId();
    await this.run([
      'systemd-run',
      '--on-active=2',
      '--timer-property=AccuracySec=1ms',
      'systemctl',
      'reboot',
    ]);
    await this.booted(bootId);
  }

  async attempt([path, ...arg]: string[], input?: string) {
    const stdin = input ? { 'input-data': Buffer.from(input).toString('base64') } : {};
    const { pid } = await this.ask('guest-exec', { path, arg, 'capture-output': true, ...stdin });
    for (let wait = 100; ; wait = Math.min(2 * wait, 1000)) {
      await sleep(wait);
      const result = await this.ask('guest-exec-status', { pid });
      const text = (key) => Buffer.from(result[key] ?? '', 'base64').toString();
      if (result.exited) {
        return { status: result.exitcode, stdout: text('out-data'), stderr: text('err-data') };
      }
    }
  }

  async run(argv: string[], input?: string) {
    const { status, stdout, stderr } = await this.attempt(argv, input);
    if (status !== 0) throw new Error(`${this.name}: ${argv.join(' ')}: ${stdout}${stderr}`);
    return stdout.trimEnd();
  }

  async write(path: string, text: string) {
    await this.run(['install', '-D', '-m', '644', '/dev/stdin', path], text);
  }

  async stop() {
    this.agent?.destroy();
    if (this.qemu.kill('SIGKILL')) await once(this.qemu, 'exit');
  }
}
