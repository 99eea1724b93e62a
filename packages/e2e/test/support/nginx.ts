import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { userInfo } from "node:os"
import { join } from "node:path"
import { spawnChild } from "./child.js"
import { temporaryFolder } from "./folder.js"
import { freePort } from "./port.js"
import { findProgram } from "./program.js"

/** An nginx of the test's own. */
export interface Nginx {
  readonly url: string
  readonly port: number
  /** A line for each finished request: `status upstream-addresses method path`. */
  readonly accessLog: () => string
  readonly stop: () => Promise<void>
}

/** The directives that let WebSocket upgrades through, which nginx does not do by default. */
export const upgradeDirectives = `
  proxy_http_version 1.1;
  proxy_set_header Upgrade $http_upgrade;
  proxy_set_header Connection $connection_upgrade;
  proxy_set_header Host $http_host;`

/** Starts nginx in front of loopback ports, round robin. Proxy settings are its defaults, apart from `directives`. */
export const startNginx = async (
  options: { readonly upstreams: ReadonlyArray<number>, readonly directives?: string }
): Promise<Nginx> => {
  const program = findProgram("nginx")
  const port = await freePort()
  const folder = temporaryFolder("nginx")
  const file = (name: string): string => join(folder.path, name)
  writeFileSync(
    file("nginx.conf"),
    `
    daemon off;
    # Started by root, the worker would become nobody, who cannot enter the folder.
    ${process.getuid?.() === 0 ? `user ${userInfo().username};` : ""}
    pid nginx.pid;
    worker_rlimit_nofile 4096;
    events { worker_connections 2048; }
    http {
      log_format short '$status $upstream_addr $request_method $uri';
      access_log access.log short;
      ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${name};`).join(" ")}
      map $http_upgrade $connection_upgrade { default upgrade; "" close; }
      upstream backend { ${options.upstreams.map((upstream) => `server 127.0.0.1:${upstream};`).join(" ")} }
      server {
        listen 127.0.0.1:${port};
        location / { proxy_pass http://backend; ${options.directives ?? ""} }
      }
    }`
  )
  const child = spawnChild(program, ["-p", folder.path, "-c", file("nginx.conf"), "-e", "stderr"])
  // nginx writes its pid once it listens.
  await child.until("nginx listens", () => existsSync(file("nginx.pid")))
  return {
    url: `http://127.0.0.1:${port}`,
    port,
    accessLog: () => readFileSync(file("access.log"), "utf8"),
    stop: () => child.stop().then(folder.remove)
  }
}
