import { resolve } from 'node:path';
import { messageOf, UsageError } from '../config/errors.js';
import { loadConfig, loadProbeKey } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { VERSION } from '../config/version.js';
import { configWarnings } from '../config/warnings.js';
import { addonsDriver } from '../kernel/nfqueue/addons-driver.js';
import { ffiDriver } from '../kernel/nfqueue/ffi-driver.js';
import { notifySystemd } from '../kernel/host/notify.js';
import type { StrategyFactory } from '../threshold/strategy.js';
import { Context, type DaemonSettings } from './context.js';
import type { ControlRequest } from './control/request.js';
import { ControlServer } from './control/server.js';
import { removeStaleEbpf } from './dataplane/ebpf.js';
import { healthOf } from './control/health.js';
import type { InstanceInfo } from './control/instance.js';
import { InstanceLock } from './control/instance-lock.js';
import { Log } from './log.js';
import { MetricsServer } from './metrics/server.js';
import { checkPrivilege } from './privilege.js';
import { Roles } from './roles.js';
import type { Status } from './control/status.js';

function readSettings(path: string): DaemonSettings {
  const config = loadConfig(path);
  return { config, key: loadProbeKey(config, path) };
}

function refuseFixedChanges(running: Config, wanted: Config): void {
  for (const key of ['driver', 'nfqueue'] as const) {
    if (JSON.stringify(running[key]) === JSON.stringify(wanted[key])) continue;
    throw new UsageError(`a change of "${key}" needs a restart, not a reload`);
  }
}

/** The running process: its config, its sockets for operators, and its roles. */
export class Daemon {
  private readonly log = new Log();
  private readonly configPath: string;
  private settings: DaemonSettings;
  private readonly context: Context;
  private readonly metrics = new MetricsServer(() => this.status(), this.log);
  private readonly control = new ControlServer((request) => this.answer(request), this.log);
  private readonly roles: Roles;
  private readonly reloads: Status['reload'] = { count: 0, error: null };
  private readonly lock = new InstanceLock(() => this.greeting(), this.log);
  private watchdog: NodeJS.Timeout | undefined;
  /** Starting, reloading and stopping happen one at a time. */
  private work: Promise<unknown> = Promise.resolve();
  private stopping = false;

  /** Throws a UsageError for a bad config. Nothing touches traffic before `start`. */
  constructor(configPath: string, createStrategy?: StrategyFactory) {
    this.configPath = resolve(configPath);
    this.settings = readSettings(configPath);
    const { config } = this.settings;
    checkPrivilege(config);
    const driver = config.driver === 'addons' ? addonsDriver : ffiDriver;
    this.context = new Context(this.log, driver, config.nfqueue.buffer, createStrategy);
    this.roles = new Roles(this.settings, this.context);
  }

  start(): Promise<void> {
    return this.inTurn(async () => {
      await this.lock.claim();
      removeStaleEbpf();
      await this.roles.configure(this.settings);
      // The sockets open last, so that a script may take an open socket to mean that traffic is
      // handled.
      await this.listen(this.settings.config);
      this.adopt(this.settings);
      const watchdogMilliseconds = Number(process.env.WATCHDOG_USEC) / 1000;
      if (watchdogMilliseconds > 0) {
        this.watchdog = setInterval(() => notifySystemd('WATCHDOG=1'), watchdogMilliseconds / 4);
      }
      notifySystemd('READY=1');
      this.log.always('info', `tufnet ${VERSION} is ready, with ${this.configPath}`);
    });
  }

  /** Reads the config again. One that is refused leaves the old one running. */
  reload(): Promise<void> {
    return this.inTurn(async () => {
      if (this.stopping) return;
      try {
        const settings = readSettings(this.configPath);
        refuseFixedChanges(this.settings.config, settings.config);
        checkPrivilege(settings.config);
        await this.apply(settings).catch(async (error: unknown) => {
          await this.apply(this.settings).catch((again) => this.context.report('reload', again));
          throw error;
        });
        this.adopt(settings);
        this.reloads.error = null;
        this.log.always('info', `reloaded ${this.configPath}`);
      } catch (error) {
        this.reloads.error = messageOf(error);
        this.log.always('error', `reload refused, the old config stays: ${this.reloads.error}`);
      }
      this.reloads.count++;
      this.lock.refresh();
    });
  }

  stop(): Promise<void> {
    this.stopping = true;
    return this.inTurn(async () => {
      notifySystemd('STOPPING=1');
      await this.roles.close();
      clearInterval(this.watchdog);
      this.metrics.close();
      this.control.close();
      this.lock.release();
    });
  }

  status(): Status {
    const { b0, driver } = this.settings.config;
    return {
      version: VERSION,
      pid: process.pid,
      uptimeSeconds: process.uptime(),
      configPath: this.configPath,
      b0,
      driver,
      reload: this.reloads,
      metrics: this.metrics.address,
      ...this.roles.status(),
      warnings: Object.values(this.log.warnings).flatMap((text) => text.split('\n')),
      errors: this.context.errors,
    };
  }

  private async answer(request: ControlRequest): Promise<unknown> {
    if (request.command === 'trace') {
      const tracing = this.roles.tracing.trace(request.address, request.source);
      return tracing.catch((error: unknown) => ({ error: messageOf(error) }));
    }
    if (request.command === 'reload') await this.reload();
    return this.status();
  }

  private greeting(): InstanceInfo {
    const greeting: InstanceInfo = {
      pid: process.pid,
      configPath: this.configPath,
      controlSocket: this.control.path,
    };
    this.context.guard('health', () => {
      greeting.health = healthOf(this.status(), this.settings.config, this.log.warnings);
    });
    return greeting;
  }

  private adopt(settings: DaemonSettings): void {
    this.settings = settings;
    this.log.condition('config', configWarnings(settings.config).join('\n'));
    this.lock.refresh();
  }

  private async apply(settings: DaemonSettings): Promise<void> {
    await this.listen(settings.config);
    await this.roles.configure(settings);
  }

  private async listen(config: Config): Promise<void> {
    await this.metrics.configure(config.metrics.listen);
    await this.control.configure(config.control.socket);
  }

  private inTurn(job: () => Promise<void>): Promise<void> {
    const done = this.work.then(job);
    this.work = done.catch(() => {});
    return done;
  }
}
