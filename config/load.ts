import { dirname } from 'node:path';
import { readKeyFile } from './key-file.js';
import { configSchema, type Config } from './schema.js';
import { parseYaml, readYamlFile } from './yaml/file.js';

/** Throws a UsageError that names the file, line and key of each mistake. */
export function loadConfig(path: string): Config {
  return readYamlFile(path, configSchema);
}

export function parseConfig(text: string, name = 'config'): Config {
  return parseYaml(text, name, configSchema);
}

export function loadProbeKey(config: Config, configPath: string): Buffer | undefined {
  const file = config.probe.key_file;
  return file === undefined ? undefined : readKeyFile(file, dirname(configPath));
}
