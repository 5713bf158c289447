import { GRANTLOG } from './checkout.js';
import { Child, type ChildOptions } from './child.js';

export const APPS = ['authorization', 'token', 'revocation', 'audit'] as const;

export type App = (typeof APPS)[number] | 'all';

export interface AppOptions extends ChildOptions {
  /** The `grantlog` command of another release. */
  readonly program?: string;
}

/** One `grantlog serve`, on a port of the system's choosing. */
export class AppProcess extends Child {
  private constructor(
    readonly app: App,
    args: readonly string[],
    { program = GRANTLOG, ...options }: AppOptions,
  ) {
    super([process.execPath, program, 'serve', app, '--port', '0', ...args], options);
  }

  port = 0;

  static async start(app: App, args: readonly string[], options: AppOptions): Promise<AppProcess> {
    const child = new AppProcess(app, args, options);
    const [, port] = await child.printed(/"port":(\d+).*"Serving\."/);
    child.port = Number(port);
    return child;
  }

  get url(): string {
    return `http://127.0.0.1:${this.port}`;
  }
}
