/**
 * Before it asks for any data, a receiver finds out from the sender's catalog what it has already.
 */
import type { Offer } from '../../wire/transfer/offer.js';
import type { CatalogClient } from '../catalog/client.js';
import { Comparison } from '../catalog/comparison.js';
import { fetchList } from '../catalog/list.js';
import { Spans } from '../catalog/spans.js';
import { readTree } from '../destination/archive-reader.js';
import type { TransferDestination } from '../destination/destination.js';
import type { OlderCopy } from '../destination/older-copy.js';
import type { Extent } from '../disk/chunks.js';
import { concatenate, partOf } from '../disk/concatenation.js';
import type { PartialFile } from '../disk/partial-file.js';
import { Origin } from '../disk/symbol-origins.js';
import type { Workspace } from '../disk/workspace.js';
import type { Assembler } from './assembler.js';

/**
 * The sender has no catalog or does not hear this host, so whatever is not known yet is received.
 */
export class NoCatalogError extends Error {}

export interface SurveyParts {
  offer: Offer;
  destination: TransferDestination;
  workspace: Workspace;
  file: PartialFile;
  assembler: Assembler;
  catalog: CatalogClient;
  signal: AbortSignal;
  /** There are older copies, and comparing them is about to start. */
  onCompare: () => void;
}

export interface Findings {
  /** The sender's files that are not empty. None are known of an archive without a catalog. */
  files: Extent[];
  copies: OlderCopy[];
}

/**
 * Tells the assembler of each symbol that lies wholly within the ranges that it is given, in order.
 */
function localSymbolMarker({ assembler, file }: SurveyParts): (from: number, to: number) => void {
  const { sizeBytes, symbolBytes, symbols } = file.layout;
  let [end, nextSymbol] = [0, 0];
  return (from, to) => {
    // A symbol may straddle two ranges that touch.
    if (from !== end) nextSymbol = Math.ceil(from / symbolBytes);
    end = to;
    const lastSymbol = to === sizeBytes ? symbols : Math.floor(to / symbolBytes);
    if (lastSymbol <= nextSymbol) return;
    assembler.addKnown({ first: nextSymbol, count: lastSymbol - nextSymbol }, Origin.local);
    nextSymbol = lastSymbol;
  };
}

/** Throws if the transfer has to be refused. */
export async function survey(parts: SurveyParts): Promise<Findings> {
  const { offer, destination, workspace, file, catalog, signal } = parts;
  const { archive, sizeBytes, symbolBytes } = offer;
  const findings: Findings = { files: [], copies: [] };
  const onMatch = localSymbolMarker(parts);
  try {
    const manifest = archive
      ? await fetchList((n) => catalog.get('list', n), symbolBytes)
      : undefined;
    const tree = archive ? readTree(offer, manifest) : undefined;
    const files = tree?.members ?? [{ startBytes: 0, sizeBytes }];
    findings.files = files.filter((extent) => extent.sizeBytes > 0);
    const copies = await destination.findOlderCopies(
      { offer, roots: tree?.roots, workspace },
      signal,
    );
    findings.copies = copies;
    const readLocal = concatenate(manifest ? [partOf(manifest), ...copies] : copies);
    file.readLocal = readLocal;
    if (manifest) onMatch(0, manifest.length);
    if (copies.length === 0 || !offer.catalog) return findings;
    parts.onCompare();
    const spans = new Spans(findings.files, symbolBytes);
    await new Comparison({ spans, catalog, readLocal, signal, onMatch }).run(copies);
  } catch (error) {
    if (!(error instanceof NoCatalogError)) throw error;
  }
  return findings;
}
