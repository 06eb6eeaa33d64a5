export type Cancel = () => void;

/** All that the front-end's and the worker's logic knows of time, so that a simulation can supply its own. */
export interface Clock {
  /** Milliseconds since 1970, never stepping back. */
  now(): number;
  /** Runs the action once the input that is already here has been read. */
  soon(action: () => void): void;
  after(ms: number, action: () => void): Cancel;
  every(ms: number, action: () => void): Cancel;
}

const origin = performance.timeOrigin;

export const systemClock: Clock = {
  now: () => origin + performance.now(),
  soon: (action) => void setImmediate(action),
  after(ms, action) {
    const timer = setTimeout(action, ms);
    return () => clearTimeout(timer);
  },
  every(ms, action) {
    const timer = setInterval(action, ms);
    return () => clearInterval(timer);
  },
};

/** Returns a function that runs the action soon, once, however often it is called until then. */
export function coalesce(clock: Clock, action: () => void): () => void {
  let pending = false;
  const run = (): void => {
    pending = false;
    action();
  };
  return () => {
    if (pending) return;
    pending = true;
    clock.soon(run);
  };
}

/** Resolves when what `wait` has been given is called, or after that time. */
export function waitAtMost(clock: Clock, ms: number, wait: (done: () => void) => void): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.after(ms, resolve);
    wait(() => resolve(cancel()));
  });
}
