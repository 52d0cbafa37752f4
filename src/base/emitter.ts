import { EventEmitter } from 'eventemitter3';

type Listener = (...args: never[]) => unknown;

/** The event that every emitter of this library has. */
export interface EmitterEvents {
  /** A listener of another event threw. With no listener here, its error is thrown on its own, as an uncaught one. */
  error: [error: unknown];
}

/** An event reports what has happened, so a listener that throws fails neither that nor the other listeners. */
export class Emitter<E extends EmitterEvents> extends EventEmitter<E> {
  readonly #guards = new WeakMap<Listener, Listener>();
  readonly #originals = new WeakMap<Listener, Listener>();
  readonly #unguarded: readonly unknown[];

  /** @internal The listeners of `deliveries` take something over, and the sender must hear if they fail. */
  constructor(deliveries: readonly (keyof E)[] = []) {
    super();
    this.#unguarded = ['error', ...deliveries];
    this.addListener = this.on;
    this.off = this.removeListener;
  }

  override on<T extends EventEmitter.EventNames<E>>(
    event: T,
    listener: EventEmitter.EventListener<E, T>,
    context?: unknown,
  ): this {
    return super.on(event, this.#guarded(event, listener), context);
  }

  override once<T extends EventEmitter.EventNames<E>>(
    event: T,
    listener: EventEmitter.EventListener<E, T>,
    context?: unknown,
  ): this {
    return super.once(event, this.#guarded(event, listener), context);
  }

  override removeListener<T extends EventEmitter.EventNames<E>>(
    event: T,
    listener?: EventEmitter.EventListener<E, T>,
    context?: unknown,
    once?: boolean,
  ): this {
    return super.removeListener(event, listener && this.#guarded(event, listener), context, once);
  }

  override listeners<T extends EventEmitter.EventNames<E>>(event: T): EventEmitter.EventListener<E, T>[] {
    return super.listeners(event).map((each) => (this.#originals.get(each) ?? each) as typeof each);
  }

  #guarded<L extends Listener>(event: unknown, listener: L): L {
    if (typeof listener !== 'function' || this.#unguarded.includes(event) || this.#originals.has(listener))
      return listener;
    const report = (error: unknown): void => this.#report(error);
    const guard =
      this.#guards.get(listener) ??
      function (this: unknown, ...args: never[]): void {
        try {
          listener.apply(this, args);
        } catch (error) {
          report(error);
        }
      };
    this.#guards.set(listener, guard);
    this.#originals.set(guard, listener);
    return guard as L;
  }

  #report(error: unknown): void {
    let unheard = error;
    try {
      if (EventEmitter.prototype.emit.call(this, 'error', error)) return;
    } catch (another) {
      unheard = another;
    }
    setTimeout(() => {
      throw unheard;
    });
  }
}
