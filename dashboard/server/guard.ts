import type { MiddlewareHandler } from "hono";
import { secureHeaders } from "hono/secure-headers";

/** Any port will do, so that an SSH tunnel may end on another one. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/;

/**
 * The dashboard has no login, so nothing but its own page may use it. Another site could call it from the admin's
 * browser, which Origin and Sec-Fetch-Site give away, or point a name of its own at 127.0.0.1, which Host does.
 */
export const ownPageOnly: MiddlewareHandler = async (c, next) => {
  const host = c.req.header("host")?.toLowerCase() ?? "";
  if (!LOOPBACK_HOST.test(host))
    return c.json({ message: "The dashboard answers only as 127.0.0.1 or localhost." }, 403);

  const origin = c.req.header("origin");
  const site = c.req.header("sec-fetch-site") ?? "none";
  const isRead = c.req.method === "GET" || c.req.method === "HEAD";
  const isLink = isRead && c.req.path === "/" && c.req.header("sec-fetch-dest") === "document";
  const isOwnOrigin = origin === undefined ? isRead : origin === `http://${host}`;
  if (!isOwnOrigin || !(site === "same-origin" || site === "none" || isLink))
    return c.json({ message: "The dashboard takes requests only from its own page." }, 403);
  return next();
};

/** Lets the page run only its own script, and keeps it out of other sites' frames. */
export function browserRules(alsoConnectsTo: readonly string[]): MiddlewareHandler {
  return secureHeaders({
    contentSecurityPolicy: {
      defaultSrc: ["'none'"],
      scriptSrc: ["'self'"],
      styleSrc: ["'self'"],
      imgSrc: ["'self'"],
      connectSrc: ["'self'", ...alsoConnectsTo],
      baseUri: ["'none'"],
      formAction: ["'none'"],
      frameAncestors: ["'none'"],
    },
    referrerPolicy: "same-origin",
    strictTransportSecurity: false,
    xFrameOptions: "DENY",
  });
}
