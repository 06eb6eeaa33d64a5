/** The entry point of a front-end or a worker under `heliostat cluster`. */

import type { Reload, SettingsFeed } from '../../lib/config/feed.ts';
import type { Settings } from '../../lib/config/settings.ts';
import { runService } from '../../lib/runtime/run-service.ts';
import { frontend, worker } from '../programs.ts';
import type { FromPart, ToPart } from './part-messages.ts';

function tell(message: FromPart): Promise<void> {
  return new Promise((resolve) => process.send?.(message, undefined, undefined, () => resolve()));
}

class SupervisorFeed implements SettingsFeed {
  readonly warnings = [];
  settings: Settings;
  #listener: ((reload: Reload) => void) | undefined;

  constructor(settings: Settings) {
    this.settings = settings;
  }

  follow(listener: (reload: Reload) => void): void {
    this.#listener = listener;
  }

  reload(): void {
    void tell({ type: 'hangup' });
  }

  close(): void {
    this.#listener = undefined;
  }

  take(reload: Reload): void {
    if ('settings' in reload) this.settings = reload.settings;
    this.#listener?.(reload);
  }
}

let feed: SupervisorFeed | undefined;
let stop: (cause: string) => void;
const stopWhen = new Promise<string>((resolve) => {
  stop = resolve;
});

process.on('message', (message: ToPart) => {
  if (message.type === 'stop') stop('the cluster is stopping');
  else if (message.type === 'reload') feed?.take(message.reload);
  else {
    feed = new SupervisorFeed(message.settings);
    void runService(
      {
        ...{ frontend, worker }[message.role],
        onListening: (addresses) => tell({ type: 'listening', addresses }),
        reportFailure: (cause) => tell({ type: 'failed', cause }),
        stopWhen,
      },
      feed,
    );
  }
});
