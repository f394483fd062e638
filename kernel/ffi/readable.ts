import koffi from 'koffi';
import { bind, pinned, SystemError, type Pointer } from './libc.js';

// Node cannot wait on a descriptor that it did not open, but the libuv inside it can.
const UV_POLL = 8;
const UV_READABLE = 1;

const uv = {
  defaultLoop: bind<() => bigint>('void *uv_default_loop()'),
  handleSize: bind<(type: number) => number>('size_t uv_handle_size(int)'),
  pollInit: bind<(loop: bigint, handle: Pointer, fd: number) => number>(
    'int uv_poll_init(void *, void *, int)',
  ),
  pollStart: bind<(handle: Pointer, events: number, callback: bigint) => number>(
    'int uv_poll_start(void *, int, void *)',
  ),
  close: bind<(handle: Pointer, callback: null) => void>('void uv_close(void *, void *)'),
};

const watchers = new Map<bigint, (failed: boolean) => void>();
/** Handles are reused and never freed: libuv touches one until the loop turn after its close. */
const spareHandles: ReturnType<typeof pinned>[] = [];

const onPoll = koffi.register(
  (handle: bigint, status: number) => watchers.get(handle)?.(status < 0),
  koffi.pointer(koffi.proto('void', ['void *', 'int', 'int'])),
);

/**
 * Calls `onReadable` once each turn of the main thread's event loop while `fd` has data or a
 * pending error. Call the returned function before closing `fd`.
 */
export function watchReadable(fd: number, onReadable: () => void): () => void {
  const handle = spareHandles.pop() ?? pinned(uv.handleSize(UV_POLL));
  const result = uv.pollInit(uv.defaultLoop(), handle.address, fd);
  if (result < 0) throw new SystemError('watch a socket', -result);

  let watching = true;
  let scheduled = false;
  const run = (): void => {
    scheduled = false;
    if (watching) onReadable();
  };
  watchers.set(handle.address, (failed) => {
    // libuv stops polling on a socket error, and netlink reports an overrun as one.
    if (failed) uv.pollStart(handle.address, UV_READABLE, onPoll);
    // Outside Node's own callbacks, promises would not settle and exceptions would be lost.
    if (!scheduled) setImmediate(run);
    scheduled = true;
  });
  uv.pollStart(handle.address, UV_READABLE, onPoll);

  return () => {
    if (!watching) return;
    watching = false;
    watchers.delete(handle.address);
    uv.close(handle.address, null);
    setImmediate(() => setImmediate(() => spareHandles.push(handle)));
  };
}
