/** Whether the daemon can start, and how the running one is doing. */
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { resolve } from 'node:path';
import { messageOf } from '../../../config/errors.js';
import { DEFAULT_CONFIG_PATH, type Config } from '../../../config/schema.js';
import { configWarnings } from '../../../config/warnings.js';
import { digestOf } from '../../../daemon/control/health.js';
import type { Instance } from '../../../daemon/control/instance.js';
import { listenFailure } from '../../../daemon/control/listen.js';
import { checkPrivilege } from '../../../daemon/privilege.js';
import { readSmallFile } from '../../../config/text-file.js';
import { UNIT_PATH } from '../../install/unit.js';
import type { RecentHealth } from '../evidence/activity.js';
import type { Observations } from '../evidence/observations.js';
import {
  daemonWarning,
  ok,
  orElse,
  problem,
  skipped,
  warning,
  type DoctorCheck,
  type Finding,
} from '../finding.js';

const WRITE_ONE = `tufnet init | sudo tee ${DEFAULT_CONFIG_PATH}`;
const RESTART = 'systemctl restart tufnet';
const JOURNAL = 'journalctl -u tufnet says why';
const MAX_UNIT_BYTES = 65_536;
/** The daemon's warnings that other checks have more to say about. */
const JUDGED_ELSEWHERE = /^(config|metrics|\S+ (link|qdisc|floor|b0|neighbors?)( .*)?)$/;

function hasRole({ filter, tag, boundary, untag, probe }: Config): boolean {
  return [filter, tag, boundary, untag, probe.respond_on].some((entries) => entries.length > 0);
}

export const configFile: DoctorCheck = ({
  config,
  configPath,
  configError,
  key,
  daemon,
  privileged,
}) => {
  if (configError !== undefined) {
    const message = messageOf(configError).replaceAll('\n', '; ');
    if (!privileged && /permission denied/i.test(message)) {
      return [warning(`${message}, so most checks are left out`, 'sudo tufnet doctor')];
    }
    return [problem(`the daemon could not start again: ${message}`, 'correct the file')];
  }
  // A hung daemon cannot tell which config it runs.
  if (configPath === undefined) return daemon ? [] : [problem('there is none', WRITE_ONE)];
  if (!hasRole(config)) return [problem('it gives the daemon no role', WRITE_ONE)];
  const findings = configWarnings(config).map((text) => warning(text, `edit ${configPath}`));
  // A running daemon has read its key, which may be a credential that only it is given.
  if (key instanceof Error && !daemon && privileged) {
    const fix =
      'put the key there; for a systemd credential, set CREDENTIALS_DIRECTORY to its folder';
    findings.push(problem(key.message, fix));
  }
  return findings;
};

export const capabilities: DoctorCheck = ({ config, daemon, privileged }) => {
  if (daemon) return privileged ? [] : [skipped('sudo tufnet doctor also looks at the packets')];
  try {
    checkPrivilege(config);
    return [ok('this user has all that the config needs')];
  } catch (error) {
    const fix = 'sudo tufnet doctor; the systemd unit grants the daemon what it needs';
    return [problem(messageOf(error), fix)];
  }
};

function staleConfig(observed: Observations, running: Instance, activity: RecentHealth): Finding[] {
  const { config, configPath, configError } = observed;
  const differs = configError === undefined && digestOf(config) !== activity.configDigest;
  if (differs && resolve(configPath ?? '') !== running.configPath) {
    return [
      warning(`it runs ${running.configPath}, which differs`, 'name no config to check that'),
    ];
  }
  if (activity.reloadRefused) {
    const message = 'it refused the last reload, and runs an older config';
    return [(differs ? problem : warning)(message, 'sudo tufnet reload says why')];
  }
  return differs ? [problem('its config has changed since it was read', 'sudo tufnet reload')] : [];
}

function ownWarnings({ warnings }: RecentHealth): Finding[] {
  return Object.entries(warnings)
    .filter(([topic]) => !JUDGED_ELSEWHERE.test(topic))
    .flatMap(([, text]) => text.split('\n'))
    .map(daemonWarning);
}

export const daemon: DoctorCheck = (observed) => {
  const { daemon, activity } = observed;
  if (!daemon) {
    const message = 'none runs in this network namespace, so tufnet does nothing here';
    return [problem(message, `${RESTART}; if it stops again, ${JOURNAL}`)];
  }
  if (daemon instanceof Error) return [problem(daemon.message, RESTART)];
  if (!daemon.health) {
    return [warning(`pid ${daemon.pid} is an older tufnet, which tells little`, RESTART)];
  }
  if (!activity) return [problem('it has just been restarted', JOURNAL)];
  const findings = [...staleConfig(observed, daemon, activity), ...ownWarnings(activity)];
  if (!activity.firewallOk) findings.push(problem('it cannot install its rules', JOURNAL));
  if (activity.totals.overruns > 0) {
    const message = `${activity.totals.overruns} packets found its queue full, and passed unjudged`;
    findings.push(warning(message, 'use the eBPF dataplane, or give the daemon more CPU'));
  }
  return orElse(findings, `pid ${daemon.pid} runs ${daemon.configPath}`);
};

/** The unit that `tufnet install` writes names Node and the package by their paths. */
export const unit: DoctorCheck = () => {
  if (!existsSync(UNIT_PATH)) return [];
  const text = readSmallFile(UNIT_PATH, MAX_UNIT_BYTES).toString();
  return (/^ExecStart="(.+?)" "(.+?)"/m.exec(text) ?? [])
    .slice(1)
    .map((path) => path.replaceAll('%%', '%'))
    .filter((path) => !existsSync(path))
    .map((path) =>
      problem(`it starts ${path}, which is gone`, 'sudo tufnet install --replace-unit'),
    );
};

/** The daemon works without its port, and keeps trying. */
export const metricsPort: DoctorCheck = async ({ config, daemon, activity }) => {
  const fix = 'set metrics.listen to a free port on an address of this machine, or to off';
  const told = activity?.warnings.metrics;
  if (told) return [warning(told, fix)];
  const { listen } = config.metrics;
  if (daemon || listen === 'off') return [];
  const server = createServer();
  try {
    await once(server.listen(listen), 'listening');
    server.close();
    return [];
  } catch (error) {
    return [warning(listenFailure(listen, error), fix)];
  }
};
