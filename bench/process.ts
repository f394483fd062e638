import { readdirSync, readFileSync } from 'node:fs';
import { run, type Program } from '../lab/host/program.js';

const TICKS_PER_SECOND = 100;
const [generatorCpu, daemonCpu] = allowedCpus();

/** The load has one core, and the process under test the other. */
export const CPU = { generator: String(generatorCpu), daemon: String(daemonCpu) };

function allowedCpus(): number[] {
  return statusField('self', 'Cpus_allowed_list')
    .split(',')
    .flatMap((range) => {
      const [first, last = first] = range.split('-').map(Number);
      return Array.from({ length: last - first + 1 }, (_, i) => first + i);
    });
}

function statusField(pid: number | string | undefined, name: string): string {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return new RegExp(`^${name}:\\s*(\\S+)`, 'm').exec(status)?.[1] ?? '';
}

/** Confines all of a program's threads, the garbage collector's too, to one core. */
export async function pin(program: Program, cpu = CPU.daemon): Promise<void> {
  await run(['taskset', '--all-tasks', '--cpu-list', '--pid', cpu, String(program.child.pid)]);
}

/** Resident memory in MB of 10⁶ bytes: now, or the most that it has been. */
export function residentMegabytes(program: Program, when: 'now' | 'peak' = 'now'): number {
  const kibibytes = statusField(program.child.pid, when === 'now' ? 'VmRSS' : 'VmHWM');
  return (Number(kibibytes) * 1024) / 1e6;
}

/** The time that its threads and its children have run, the iptables commands among them. */
export function cpuSeconds(program: Program): number {
  return treeSeconds(String(program.child.pid));
}

function treeSeconds(pid: string): number {
  const read = (file: string): string => readFileSync(`/proc/${pid}/${file}`, 'utf8');
  const [userTicks, systemTicks] = read('stat').split(') ')[1].split(' ').slice(13, 15).map(Number);
  let seconds = (userTicks + systemTicks) / TICKS_PER_SECOND;
  for (const task of readdirSync(`/proc/${pid}/task`)) {
    seconds += parseInt(read(`task/${task}/schedstat`)) / 1e9;
    for (const child of read(`task/${task}/children`).match(/\d+/g) ?? []) {
      try {
        seconds += treeSeconds(child);
      } catch {
        // It has just ended, and the next reading counts it among the finished.
      }
    }
  }
  return seconds;
}
