/** Whether the daemon can start, and how the running one is doing. */
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { messageOf } from '../../config/errors.js';
import { PACKAGE_ROOT } from '../../config/version.js';
import { EbpfDataplane } from '../../daemon/dataplane/ebpf.js';
import { checkPrivilege } from '../../daemon/privilege.js';
import { Tc } from '../../kernel/ebpf/tc.js';
import { hasTcx } from '../../kernel/ebpf/tcx.js';
import { ok, orElse, problem, skipped, warning, type Check, type Subject } from './finding.js';

export const capabilities: Check = ({ config }) => {
  try {
    checkPrivilege(config);
    return [ok('this user has all that the config needs')];
  } catch (error) {
    return [
      problem(
        messageOf(error),
        'sudo tufnet doctor; the systemd unit grants the daemon what it needs',
      ),
    ];
  }
};

export const daemon: Check = ({ daemon }) => {
  if (!daemon) return [skipped('none answers in this network namespace')];
  const findings = [];
  if (daemon.reload.error !== null) {
    const message = `it refused the last reload, and runs an older config: ${daemon.reload.error}`;
    findings.push(warning(message, 'correct the config, then systemctl reload tufnet'));
  }
  if (!daemon.firewall.ok)
    findings.push(problem('it cannot install its rules', 'journalctl -u tufnet says why'));
  return orElse(findings, `pid ${daemon.pid} runs ${daemon.configPath}`);
};

export const driver: Check = ({ config }) => {
  if (config.driver !== 'addons') return [];
  const findings = ['nfqueue', 'raw-socket'].flatMap((name) => {
    try {
      createRequire(import.meta.url)(name);
      return [];
    } catch {
      const fix = `set driver: ffi, or run npm rebuild ${name} in ${PACKAGE_ROOT}`;
      return problem(`the optional package ${name} is not built for this Node`, fix);
    }
  });
  return orElse(findings, 'both addons load');
};

function obstacleToEbpf({ config, links }: Subject): { why: string; fix: string } | undefined {
  try {
    new EbpfDataplane().close();
  } catch (error) {
    return {
      why: messageOf(error),
      fix: 'install libbpf1, and a tufnet that was built with clang and libbpf-dev',
    };
  }
  if (hasTcx()) return undefined;
  const tc = new Tc();
  const hooks = tc.hookQdiscs();
  tc.close();
  const blocked = links.find(
    ({ name, index }) =>
      hooks.get(index) === 'ingress' && config.filter.some((entry) => entry.interface === name),
  );
  return (
    blocked && {
      why: `${blocked.name} has an ingress qdisc`,
      fix: 'replace it with a clsact qdisc, which takes the same filters',
    }
  );
}

export const dataplane: Check = (subject) => {
  const { config, privileged } = subject;
  if (config.filter.length === 0 || config.dataplane === 'nfqueue') return [];
  if (!privileged) return [skipped('loading the eBPF filter needs root')];
  const obstacle = obstacleToEbpf(subject);
  if (!obstacle) return [ok('the eBPF filter loads')];
  const { why, fix } = obstacle;
  if (config.dataplane === 'ebpf')
    return [problem(`eBPF cannot be used: ${why}`, `${fix}, or set dataplane: auto`)];
  return [warning(`NFQUEUE, which is slower, stands in for eBPF: ${why}`, fix)];
};

export const metricsPort: Check = async ({ config, daemon }) => {
  const { listen } = config.metrics;
  if (listen === 'off' || daemon?.metrics?.endsWith(`:${listen.port}`)) return [];
  const server = createServer();
  try {
    await once(server.listen(listen), 'listening');
    server.close();
    return [];
  } catch (error) {
    return [
      problem(
        messageOf(error),
        'set metrics.listen to a free port on an address of this machine, or to off',
      ),
    ];
  }
};
