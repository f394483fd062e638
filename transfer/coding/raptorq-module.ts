import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

// The package's own loader is written for browsers, keeps one instance for ever and copies every
// packet that it makes. These bindings lend packets in place and can drop a damaged instance.

/** The exports that raptorq.d.ts lists. Vectors come back as (address, length) at `result`. */
interface Exports {
  memory: { buffer: ArrayBuffer };
  __wbindgen_malloc(bytes: number): number;
  __wbindgen_free(address: number, bytes: number): void;
  encoder_with_defaults(address: number, bytes: number, symbolBytes: number): number;
  encoder_encode(result: number, encoder: number, repairCount: number): void;
  __wbg_encoder_free(encoder: number): void;
  decoder_with_defaults(blockBytes: bigint, symbolBytes: number): number;
  decoder_decode(result: number, decoder: number, address: number, bytes: number): void;
  __wbg_decoder_free(decoder: number): void;
}

/** Node's types leave WebAssembly to the DOM library, which this project does not load. */
declare const WebAssembly: {
  Module: { new (bytes: Uint8Array): object; imports(module: object): { name: string }[] };
  Instance: new (module: object, imports: object) => { exports: Exports };
};

/** RFC 6330 §3.2: a source block number, always 0 here, and a 24-bit symbol id. */
const PAYLOAD_ID_BYTES = 4;

export interface EncodingSymbol {
  id: number;
  data: Uint8Array;
}

let compiled: object | undefined;

/** One instance of the library, unchecked: any wrong argument traps. Use raptorq.ts. */
export class RaptorqModule {
  private readonly wasm: Exports;
  private readonly result: number;
  private onPacket: (packet: Buffer) => void = () => undefined;

  constructor() {
    compiled ??= new WebAssembly.Module(
      readFileSync(createRequire(import.meta.url).resolve('raptorq/raptorq_bg.wasm')),
    );
    // The library hands out each packet by asking for a view of it; its other imports only manage
    // JavaScript objects and panic messages.
    const lend = (_memory: number, address: number, bytes: number): void =>
      this.onPacket(this.view(address, bytes));
    const imports = WebAssembly.Module.imports(compiled).map(
      ({ name }) => [name, name.includes('newwithbyteoffset') ? lend : () => 0] as const,
    );
    this.wasm = new WebAssembly.Instance(compiled, { wbg: Object.fromEntries(imports) }).exports;
    this.result = this.wasm.__wbindgen_malloc(8);
  }

  get memoryBytes(): number {
    return this.wasm.memory.buffer.byteLength;
  }

  /**
   * Shows `visit` every source symbol, then the first `repairCount` repair symbols. It must copy
   * them.
   */
  encode(
    block: Uint8Array,
    symbolBytes: number,
    repairCount: number,
    visit: (id: number, data: Buffer) => void,
  ): void {
    const address = this.wasm.__wbindgen_malloc(block.length);
    this.view(address, block.length).set(block);
    const encoder = this.wasm.encoder_with_defaults(address, block.length, symbolBytes);
    this.onPacket = (packet) => visit(packet.readUInt32BE(0), packet.subarray(PAYLOAD_ID_BYTES));
    this.wasm.encoder_encode(this.result, encoder, repairCount);
    this.onPacket = () => undefined;
    const [handles, count] = this.returned();
    this.wasm.__wbindgen_free(handles, count * 4);
    this.wasm.__wbg_encoder_free(encoder);
  }

  /** Fills `block` and returns true, or leaves it alone. The symbols may lie inside it. */
  decode(block: Buffer, symbolBytes: number, symbols: EncodingSymbol[]): boolean {
    const decoder = this.wasm.decoder_with_defaults(BigInt(block.length), symbolBytes);
    const packetBytes = PAYLOAD_ID_BYTES + symbolBytes;
    let decoded = false;
    for (const { id, data } of symbols) {
      const address = this.wasm.__wbindgen_malloc(packetBytes);
      const packet = this.view(address, packetBytes);
      packet.writeUInt32BE(id, 0);
      packet.set(data, PAYLOAD_ID_BYTES);
      this.wasm.decoder_decode(this.result, decoder, address, packetBytes);
      const [output, bytes] = this.returned();
      if (output === 0) continue;
      block.set(this.view(output, bytes));
      decoded = true;
      this.wasm.__wbindgen_free(output, bytes);
      break;
    }
    this.wasm.__wbg_decoder_free(decoder);
    return decoded;
  }

  /** Valid until the next call into the library, which may grow its memory. */
  private view(address: number, bytes: number): Buffer {
    return Buffer.from(this.wasm.memory.buffer, address >>> 0, bytes);
  }

  private returned(): [address: number, length: number] {
    const pair = this.view(this.result, 8);
    return [pair.readUInt32LE(0), pair.readUInt32LE(4)];
  }
}
