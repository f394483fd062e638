/** The whole library. The entry points tufnet/tagger, /tfmcc and /transfer each load less. */
export * from './tagger/index.js';
export * from './tfmcc/index.js';
export * from './transfer/index.js';
export { LayeredSender, type LayeredSenderOptions } from './tfmcc/endpoint/layered-sender.js';
export { UsageError } from './config/errors.js';
export { readKeyFile } from './config/key-file.js';
export { loadConfig, parseConfig } from './config/load.js';
export type { Config } from './config/schema.js';
export { formatRate, parseDuration, parseRate } from './config/units.js';
export { VERSION } from './config/version.js';
export { readStatus, requestReload } from './daemon/control/client.js';
export type { FilterStatus } from './daemon/filter/status.js';
export type { FlowStatus, TaggerStatus } from './daemon/tagger/status.js';
export type { Status } from './daemon/control/status.js';
