import { resolve } from 'node:path';
import { messageOf } from '../../config/errors.js';
import { readRecording } from '../recording/read.js';
import type { Recording } from '../recording/recording.js';
import { isMap } from './expression.js';
import { ScenarioError } from './scenario-error.js';

const MAX_FILES = 200;

/** Reads the files that links name under `trace`, each once for all of a scenario's runs. */
export class TraceFiles {
  private readonly byPath = new Map<string, Recording>();

  /** A relative name starts from `folder`, which is the scenario's. */
  constructor(private readonly folder: string) {}

  /** Gives a run's body with each name replaced by what its file holds. */
  readInto(body: unknown): unknown {
    if (!isMap(body) || !Array.isArray(body.links)) return body;
    const links = body.links.map((link: unknown, index) => {
      if (!isMap(link) || !['string', 'number'].includes(typeof link.trace)) return link;
      try {
        return { ...link, trace: this.read(resolve(this.folder, String(link.trace))) };
      } catch (error) {
        throw new ScenarioError(['links', index, 'trace'], messageOf(error));
      }
    });
    return { ...body, links };
  }

  private read(path: string): Recording {
    const recording = this.byPath.get(path) ?? readRecording(path);
    if (this.byPath.set(path, recording).size <= MAX_FILES) return recording;
    throw new RangeError(`a scenario may read ${MAX_FILES} traces at most`);
  }
}
