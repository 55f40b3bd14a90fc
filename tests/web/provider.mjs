// A real identity provider. It prints its address.
import { generateKeyPairSync } from "node:crypto";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const installed = createRequire(new URL("../../.cache/node/", import.meta.url));
const { Provider } = await import(pathToFileURL(installed.resolve("oidc-provider")));

const server = createServer().listen(0, "127.0.0.1", () => {
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });
  const provider = new Provider(issuer, {
    jwks: { keys: [key] },
    cookies: { keys: ["for the tests"] },
    scopes: ["openid", "offline_access", "artifacts"],
    extraTokenClaims: () => ({ groups: ["staff", "member"] }),
    features: {
      registration: { enabled: true },
      resourceIndicators: {
        enabled: true,
        // The token is for whichever resource the client names, so a wrong name there would be refused.
        getResourceServerInfo: (_, audience) => ({ audience, scope: "artifacts", accessTokenFormat: "jwt" }),
      },
    },
  });
  server.on("request", provider.callback());
  console.log(`ready ${issuer}`);
});
process.stdin.on("end", () => process.exit()).resume();
