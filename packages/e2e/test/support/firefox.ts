import { type Browser, launch } from "puppeteer-core"
import { findProgram } from "./program.js"

// No name resolves, so the browser reaches loopback only. The rest turns off what it would try in the background.
const preferences = {
  "network.dns.disabled": true,
  "network.trr.mode": 5,
  "network.proxy.type": 0,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "network.manage-offline-status": false,
  "app.normandy.enabled": false,
  "app.update.enabled": false,
  "browser.region.update.enabled": false,
  "browser.safebrowsing.malware.enabled": false,
  "browser.safebrowsing.phishing.enabled": false,
  "datareporting.healthreport.uploadEnabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "dom.push.connection.enabled": false,
  "extensions.update.enabled": false,
  "media.gmp-manager.updateEnabled": false,
  "toolkit.telemetry.enabled": false,
  "toolkit.telemetry.unified": false
}

/** Starts Debian's Firefox, headless, on a new profile. Playwright drives only a patched Firefox, hence Puppeteer. */
export const launchFirefox = (): Promise<Browser> =>
  launch({
    browser: "firefox",
    executablePath: findProgram("firefox-esr"),
    extraPrefsFirefox: preferences,
    timeout: 180_000
  })
