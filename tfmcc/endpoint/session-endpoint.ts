import { EventEmitter } from 'node:events';

export interface EndpointEvents {
  /** Something that the user should know; each message comes once. */
  warning: [message: string];
  error: [error: Error];
  close: [];
}

/** The life cycle that the sender and the receiver share. */
export abstract class SessionEndpoint<
  Events extends EndpointEvents & Record<keyof Events, unknown[]>,
> extends EventEmitter<Events> {
  protected closed = false;
  private readonly warned = new Set<string>();
  private readonly onAbort = (): void => this.close();

  constructor(private readonly signal: AbortSignal | undefined) {
    super();
    signal?.throwIfAborted();
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.signal?.removeEventListener('abort', this.onAbort);
    this.release();
    this.common.emit('close');
  }

  protected abstract release(): void;

  /** The last chance to use the sockets, before an error closes them. */
  protected onFault?(error: Error): void;

  /** Call last in the constructor, when there is something to release. */
  protected closeOnAbort(): void {
    this.signal?.addEventListener('abort', this.onAbort);
  }

  /**
   * Emits each message once, and on the next tick, since the constructor may warn before anyone can
   * listen.
   */
  protected readonly warn = (message: string): void => {
    if (!this.warned.has(message)) process.nextTick(() => this.common.emit('warning', message));
    this.warned.add(message);
  };

  /** Turns an exception in a timer or socket callback into an 'error' event. */
  protected guard(work: () => void): void {
    try {
      work();
    } catch (error) {
      const fault = error instanceof Error ? error : new Error(String(error));
      if (!this.closed) this.onFault?.(fault);
      this.common.emit('error', fault);
      this.close();
    }
  }

  private get common(): EventEmitter<EndpointEvents> {
    return this as EventEmitter as EventEmitter<EndpointEvents>;
  }
}
