export * from '../../transfer/standard-streams.js';
